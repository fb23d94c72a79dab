#include <epipipe/plugin.hpp>
#include <mutex>
#include <string_view>

#include "generator.hpp"
#include "ir.hpp"
#include "llvm.hpp"

namespace epipipe::jit {
namespace {

std::unique_ptr<Llvm> load_llvm() {
  try {
    return std::make_unique<Llvm>();
  } catch (const std::runtime_error&) {
    return nullptr;
  }
}

const void* extension(const char* name) {
  static constexpr epi_code_generator generator{sizeof(epi_code_generator), generate};
  return std::string_view(name) == EPI_EXTENSION_CODE_GENERATOR ? &generator : nullptr;
}

}  // namespace

epi_machine_code generate(const epi_code* code) noexcept {
  try {
    // Never destroyed, since its code may run until the process ends.
    static Llvm* const llvm = load_llvm().release();
    static std::mutex mutex;
    static size_t compiled = 0;
    if (llvm == nullptr) return nullptr;
    const std::scoped_lock lock(mutex);
    const std::string name = "scan" + std::to_string(compiled++);
    const std::optional<std::string> module = write_module(*code, name);
    return module ? reinterpret_cast<epi_machine_code>(llvm->compile(*module, name)) : nullptr;
  } catch (const std::exception&) {
    return nullptr;
  }
}

}  // namespace epipipe::jit

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin("jit", EPIPIPE_VERSION, {}, epipipe::jit::extension);
  return plugin.get();
}
