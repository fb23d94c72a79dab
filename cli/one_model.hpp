// What `fit` and `simulate` share: a pipeline of one step, made from the command line.
#pragma once

#include "cli/session.hpp"

namespace epipipe::cli {

/// A connector that is named like the file's extension, or like another of the same format; else `csv`.
std::string reader_of(const std::string& file, const Registry& registry);

/// The model that the command line names, with its variants. Throws InputError.
std::shared_ptr<const ModelSource> named_model(const Arguments& arguments, const Toolkit& toolkit);

/// Runs the model in a step named after the command, and prints its estimates.
int run_one_model(const Arguments& arguments, Session& session, const ModelSpec& spec, const std::string& use);

}  // namespace epipipe::cli
