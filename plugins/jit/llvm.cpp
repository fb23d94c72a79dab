// The few functions needed are declared here, so the plugin builds without LLVM's headers. Each is named and typed
// as in llvm-c/, where every reference is an opaque pointer.
#include "llvm.hpp"

#include <dlfcn.h>

#include <array>
#include <mutex>
#include <stdexcept>

namespace epipipe::jit {
namespace {

using Ref = void*;

#if defined(__x86_64__)
constexpr auto architecture = "X86";
#elif defined(__aarch64__)
constexpr auto architecture = "AArch64";
#else
constexpr auto architecture = "Unsupported";
#endif

// Members of LLVM's enumerations.
constexpr int codegen_level_less = 1;
constexpr int reloc_pic = 2;
constexpr int code_model_small = 3;
constexpr int object_file = 1;

/// The graph has already shared and hoisted what can be, so little but register allocation is left to do. These make
/// compiling four to six times quicker, and the code no slower. (LLVM's own "no optimisation" takes quadratic time
/// on a long block.) The first stands for the program's name.
constexpr std::array options{"epipipe",
                             "-fast-isel",

                             "-enable-misched=false",
                             "-disable-cgp",
                             "-disable-lsr",
                             "-disable-machine-licm",
                             "-disable-machine-sink",
                             "-disable-machine-cse",
                             "-disable-copyprop",
                             "-disable-post-ra",
                             "-disable-constant-hoisting",
                             "-disable-partial-libcall-inlining",
                             "-disable-postra-machine-licm",
                             "-disable-postra-machine-sink"};

}  // namespace

struct Llvm::Session {
  Ref library = nullptr, machine = nullptr, jit = nullptr;

  template <class Result = Ref, class... Argument>
  Result call(const std::string& function, Argument... arguments) const {
    void* const symbol = dlsym(library, function.c_str());
    if (symbol == nullptr) throw std::runtime_error("LLVM lacks " + function);
    return reinterpret_cast<Result (*)(Argument...)>(symbol)(arguments...);
  }

  /// Copies and frees a text that LLVM allocated.
  std::string take(char* message, const char* dispose = "LLVMDisposeMessage") const {
    std::string text = message != nullptr ? message : "";
    call<void>(dispose, message);
    return text;
  }

  /// For the functions that return an LLVMErrorRef.
  template <class... Argument>
  void call_or_throw(const char* function, Argument... arguments) const {
    if (Ref error = call(function, arguments...)) {
      throw std::runtime_error(take(call<char*>("LLVMGetErrorMessage", error), "LLVMDisposeErrorMessage"));
    }
  }

  void create_machine() {
    const std::string triple = take(call<char*>("LLVMGetDefaultTargetTriple"));
    Ref target = nullptr;
    char* message = nullptr;
    if (call<int>("LLVMGetTargetFromTriple", triple.c_str(), &target, &message) != 0) {
      throw std::runtime_error(take(message));
    }
    const std::string features = take(call<char*>("LLVMGetHostCPUFeatures"));
    machine = call("LLVMCreateTargetMachine", target, triple.c_str(), "", features.c_str(), codegen_level_less,
                   reloc_pic, code_model_small);
  }

  /// A buffer with the module as an object file.
  Ref assemble(const std::string& text) const {
    const auto dispose = [this](Ref context) { call<void>("LLVMContextDispose", context); };
    const std::unique_ptr<void, decltype(dispose)> context(call("LLVMContextCreate"), dispose);
    Ref source = call("LLVMCreateMemoryBufferWithMemoryRange", text.c_str(), text.size(), "scan", 1);
    Ref module = nullptr;  // the context owns it, and parsing frees the source
    Ref object = nullptr;
    char* message = nullptr;
    if (call<int>("LLVMParseIRInContext", context.get(), source, &module, &message) != 0 ||
        call<int>("LLVMTargetMachineEmitToMemoryBuffer", machine, module, object_file, &message, &object) != 0) {
      throw std::runtime_error(take(message));
    }
    return object;
  }
};

Llvm::Llvm(const char* library) : session_(std::make_unique<Session>()) {
  Session& llvm = *session_;
  llvm.library = dlopen(library, RTLD_LAZY | RTLD_LOCAL);
  if (llvm.library == nullptr) throw std::runtime_error(std::string("cannot load ") + library);
  for (const char* part : {"TargetInfo", "Target", "TargetMC", "AsmPrinter"}) {
    llvm.call<void>(std::string("LLVMInitialize") + architecture + part);
  }
  // The options are global, and LLVM ends the process if one is given twice.
  static std::once_flag configured;
  std::call_once(configured, [&] {
    llvm.call<void>("LLVMParseCommandLineOptions", static_cast<int>(options.size()), options.data(), "");
  });
  llvm.create_machine();
  llvm.call_or_throw("LLVMOrcCreateLLJIT", &llvm.jit, Ref{});
}

Llvm::~Llvm() = default;

void* Llvm::compile(const std::string& module, const std::string& name) {
  const Session& llvm = *session_;
  Ref dylib = llvm.call("LLVMOrcLLJITGetMainJITDylib", llvm.jit);
  llvm.call_or_throw("LLVMOrcLLJITAddObjectFile", llvm.jit, dylib, llvm.assemble(module));
  void* address = nullptr;
  llvm.call_or_throw("LLVMOrcLLJITLookup", llvm.jit, &address, name.c_str());
  return address;
}

}  // namespace epipipe::jit
