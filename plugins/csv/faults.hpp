// The refusals that the connectors share.
#pragma once

#include <epipipe/diagnostic.hpp>
#include <functional>

namespace epipipe::csv {

using Say = std::function<void(const Diagnostic&)>;

[[noreturn]] inline void refuse_option(const std::string& option, const std::string& headline, const std::string& help,
                                       const char* code = "bad-option") {
  throw InputError(Diagnostic{.code = code, .headline = headline, .help = help, .option = option});
}

[[noreturn]] inline void refuse_damaged(const std::string& file, const std::string& reason) {
  throw InputError(Diagnostic{.code = "damaged-file",
                              .headline = "`" + file + "` is damaged or cut short: " + reason,
                              .help = "download, copy or save it again",
                              .place = {file}});
}

[[noreturn]] inline void refuse_empty(const std::string& file, const std::string& help) {
  throw InputError(Diagnostic{
      .code = "empty-file", .headline = "there is no table in `" + file + "`", .help = help, .place = {file}});
}

}  // namespace epipipe::csv
