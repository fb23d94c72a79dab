// The models, pipelines and examples that are installed with the program.
#pragma once

#include <filesystem>

#include "cli/arguments.hpp"

namespace epipipe::cli {

/// share/epipipe, beside the program's bin.
std::filesystem::path shipped_folder();

/// By name, those that can stand where `--help` has MODEL, PIPELINE or, for either, FILE.
std::map<std::string, std::filesystem::path> shipped_files(const std::string& subject_type);

/// The arguments, with a bare name such as `rt` that is no file replaced by the shipped model or pipeline of that
/// name. Throws InputError if there is none.
Arguments with_shipped_subject(Arguments arguments);

}  // namespace epipipe::cli
