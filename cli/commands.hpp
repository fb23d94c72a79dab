// The commands of the program. Each returns the exit status, and throws InputError for bad input.
#pragma once

#include "cli/arguments.hpp"
#include "cli/session.hpp"

namespace epipipe::cli {

int run_command(const Arguments& arguments, Session& session);
int backtest_command(const Arguments& arguments, Session& session);
int fit_command(const Arguments& arguments, Session& session);
int simulate_command(const Arguments& arguments, Session& session);
int check_command(const Arguments& arguments, Session& session);
int show_command(const Arguments& arguments, Session& session);
int explain_command(const Arguments& arguments, Session& session);
int schema_command(const Arguments& arguments, Session& session);
int eval_command(const Arguments& arguments, Session& session);
int fetch_command(const Arguments& arguments, Session& session);
int new_command(const Arguments& arguments, Session& session);
int plugins_command(const Arguments& arguments, Session& session);
int check_plugin_command(const Arguments& arguments, Session& session);
int clean_command(const Arguments& arguments, Session& session);

}  // namespace epipipe::cli
