// Outliving a plugin's crash.
//
// Nothing in a process can be trusted once it has crashed. So the work is done by a child, which notes in shared memory
// what it has under way. If it dies, the parent starts another, which finds the finished jobs in the cache and is told
// which task to leave out. Where several tasks were under way, their kinds run one at a time from then on, so that the
// next crash has one cause.
#pragma once

#include <array>
#include <csignal>
#include <epipipe/diagnostic.hpp>
#include <functional>
#include <optional>

namespace epipipe {

inline constexpr std::array stopping_signals{SIGINT, SIGTERM, SIGHUP};

/// Returns in a child process, and again in a new one after each crash of a task. The calling process passes those
/// signals on, and ends as its last child does. It must have one thread and no plugin, since a fork keeps no other
/// thread.
void continue_under_supervision(const std::function<void(const Diagnostic&)>& say);

/// A call into a plugin. Both texts must be the same when it comes up again in the next child.
struct RiskyTask {
  std::string kind;  ///< what it shares with tasks that may crash alike, as "`nuts` in step `fit`"
  std::string identity{};
};

/// Does the work, unless it has ended an earlier child: then it returns how, as "it crashed: Aborted". Calls must
/// not be nested.
std::optional<std::string> run_unless_crashed(const RiskyTask& task, const std::function<void()>& work);

/// The error for what `run_unless_crashed` returned. `culprit` is a name in backticks.
Diagnostic crash_of(const std::string& culprit, const std::string& how);

/// False if an earlier child got as far as this message, so that the user has seen it. One thread at a time.
bool is_news(std::string_view message);

}  // namespace epipipe
