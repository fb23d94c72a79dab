#include "cli/commands.hpp"
#include "cli/one_model.hpp"

namespace epipipe::cli {

int simulate_command(const Arguments& arguments, Session& session) {
  return run_one_model(arguments, session, named_model(arguments, session.toolkit())->spec(), "simulate");
}

}  // namespace epipipe::cli
