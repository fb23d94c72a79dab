#include "reading.hpp"

#include "core/table/csv_writer.hpp"

namespace epipipe::test {

Value map(Entries entries) {
  Value value{Kind::map};
  for (const auto& [key, item] : entries) value.set(key, item);
  return value;
}

Table table_of(csv::Format format, const std::string& bytes, Entries options, std::vector<Diagnostic>* said) {
  return csv::read_table(format, bytes, "in", map(options), [said](const Diagnostic& message) {
    if (said != nullptr) said->push_back(message);
  });
}

std::string read(csv::Format format, const std::string& bytes, Entries options) {
  try {
    return to_csv(table_of(format, bytes, options));
  } catch (const InputError& error) {
    const Diagnostic& fault = error.diagnostics().at(0);
    return std::to_string(fault.place.line) + ": " + fault.code + ": " + fault.headline + " (" + fault.help + ")";
  }
}

std::string remarks(csv::Format format, const std::string& bytes, Entries options) {
  std::vector<Diagnostic> said;
  table_of(format, bytes, options, &said);
  std::vector<std::string> codes;
  for (const Diagnostic& message : said)
    codes.push_back((message.level == Level::note ? "note " : "warning ") + message.code);
  return join(codes);
}

}  // namespace epipipe::test
