// Declaring a plugin in C++:
//
//     const epi_plugin* epipipe_plugin() {
//       static const epipipe::Plugin plugin("mine", "1.0", {{.kind = EPI_BACKEND, .name = "mine", ...}});
//       return plugin.get();
//     }
#pragma once

#include <memory>
#include <vector>

#include "job.hpp"

namespace epipipe {

/// See `epi_option`.
struct Option {
  const char* name;
  int32_t type;
  const char* fallback;
  const char* help;
  const char* choices = nullptr;
  bool required = false;
};

/// See `epi_component`. `run` throws InputError for bad input and any other exception for a failure.
struct Component {
  int32_t kind;
  const char* name;
  const char* help;
  std::vector<Option> options{};
  const char* view = nullptr;
  void (*run)(const Job&) = nullptr;
  std::unique_ptr<Marginal> (*marginalise)(const Job&) = nullptr;
};

class Plugin {
 public:
  Plugin(const char* name, const char* version, std::vector<Component> components,
         const void* (*extension)(const char*) = nullptr)
      : entries_(components.size()) {
    for (size_t i = 0; i < components.size(); ++i) {
      entries_[i].describe(std::move(components[i]));
      pointers_.push_back(&entries_[i].described);
    }
    plugin_ = {sizeof(epi_plugin), EPI_INTERFACE_VERSION, name, version, pointers_.size(), pointers_.data(), extension};
  }
  Plugin(const Plugin&) = delete;
  Plugin& operator=(const Plugin&) = delete;

  const epi_plugin* get() const { return &plugin_; }

 private:
  struct Entry {
    Component component{};
    std::vector<epi_option> options;
    std::vector<const epi_option*> pointers;
    epi_component described{};

    void describe(Component source) {
      component = std::move(source);
      for (const Option& o : component.options) {
        options.push_back({sizeof(epi_option), o.name, o.type, o.fallback, o.help, o.choices, o.required ? 1 : 0});
      }
      for (const epi_option& option : options) pointers.push_back(&option);
      described = {sizeof(epi_component),
                   component.kind,
                   component.name,
                   component.help,
                   pointers.size(),
                   pointers.data(),
                   component.view,
                   &component,
                   run,
                   component.marginalise != nullptr ? marginalise : nullptr};
    }
  };

  /// Turns exceptions into messages and a status.
  template <class Work>
  static int32_t guarded(const epi_job* job, const Work& work) noexcept {
    const auto say = [job](const Diagnostic& diagnostic) {
      const epi_message message = to_c(diagnostic);
      job->say(job, &message);
    };
    try {
      work(Job(job));
      return EPI_OK;
    } catch (const InputError& error) {
      for (const Diagnostic& diagnostic : error.diagnostics()) say(diagnostic);
      return EPI_BAD_INPUT;
    } catch (const std::exception& error) {
      say({.code = "step-failed", .headline = error.what()});
    } catch (...) {
      say({.code = "step-failed", .headline = "the plugin threw something that is no standard exception"});
    }
    return EPI_FAILED;
  }

  static int32_t run(const void* self, const epi_job* job) {
    return guarded(job, static_cast<const Component*>(self)->run);
  }

  static Marginal* marginal(void* pointer) { return static_cast<Marginal*>(pointer); }

  static int32_t marginalise(const void* self, const epi_job* raw, epi_marginal* result) {
    return guarded(raw, [&](const Job& job) {
      result->self = static_cast<const Component*>(self)->marginalise(job).release();
      result->open = [](void* prototype) -> void* {
        try {
          return marginal(prototype)->clone();
        } catch (...) {
          return nullptr;
        }
      };
      result->close = [](void*, void* workspace) { delete marginal(workspace); };
      result->log_likelihood = [](void*, void* workspace, const double* parameters, double* gradient) {
        return marginal(workspace)->log_likelihood(parameters, gradient);
      };
      result->draw_states = [](void*, void* workspace, double* unknowns, uint64_t draw) {
        marginal(workspace)->draw_states(unknowns, draw);
      };
      result->release = [](void* prototype) { delete marginal(prototype); };
    });
  }

  std::vector<Entry> entries_;
  std::vector<const epi_component*> pointers_;
  epi_plugin plugin_{};
};

}  // namespace epipipe
