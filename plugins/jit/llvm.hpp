// LLVM 14, loaded at run time and reached through its C interface.
#pragma once

#include <memory>
#include <string>

namespace epipipe::jit {

/// One thread at a time may use it. The code that it makes outlives it.
class Llvm {
 public:
  /// Throws std::runtime_error if the library is absent, or cannot make code for this machine.
  explicit Llvm(const char* library = "libLLVM-14.so.1");
  Llvm(const Llvm&) = delete;
  Llvm& operator=(const Llvm&) = delete;
  ~Llvm();

  /// The address of the function `name`, which the module defines and no earlier one did. Throws
  /// std::runtime_error with LLVM's own message.
  void* compile(const std::string& module, const std::string& name);

 private:
  struct Session;
  std::unique_ptr<Session> session_;
};

}  // namespace epipipe::jit
