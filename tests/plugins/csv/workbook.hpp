// Workbooks and gzip files from their parts, for the tests and the fuzzer.
#pragma once

#include <zlib.h>

#include <string>
#include <vector>

namespace epipipe::test {

inline std::string little_endian(size_t number, int bytes) {
  std::string text;
  for (int i = 0; i < bytes; ++i) text += static_cast<char>(number >> (8 * i));
  return text;
}

/// A zip archive of names and contents, stored without packing.
inline std::string zip_of(const std::vector<std::pair<std::string, std::string>>& parts) {
  std::string entries;
  std::string directory;
  for (const auto& [name, content] : parts) {
    const uLong sum = crc32_z(0, reinterpret_cast<const Bytef*>(content.data()), content.size());
    const std::string size = little_endian(content.size(), 4);
    const std::string header = little_endian(20, 2) + std::string(8, '\0') + little_endian(sum, 4) + size + size +
                               little_endian(name.size(), 4);
    directory += "PK\1\2" + little_endian(20, 2) + header + std::string(10, '\0') + little_endian(entries.size(), 4);
    directory += name;
    entries.append("PK\3\4").append(header).append(name).append(content);
  }
  const std::string count = little_endian(parts.size(), 2);
  return entries + directory + "PK\5\6" + std::string(4, '\0') + count + count + little_endian(directory.size(), 4) +
         little_endian(entries.size(), 4) + little_endian(0, 2);
}

/// Each member is what stands within the root element of its part. The sheets are called S1, S2, ...
struct WorkbookParts {
  std::vector<std::string> sheets;
  std::string styles{}, texts{}, settings{};
  size_t hidden_sheet = 0;

  std::string bytes() const {
    const auto link = [](const std::string& id, const std::string& type, const std::string& part) {
      return "<Relationship Id='" + id + "' Type='relationships/" + type + "' Target='" + part + "'/>";
    };
    std::vector<std::pair<std::string, std::string>> parts{
        {"_rels/.rels", "<Relationships>" + link("w", "officeDocument", "xl/workbook.xml") + "</Relationships>"},
        {"xl/styles.xml", "<styleSheet>" + styles + "</styleSheet>"},
        {"xl/sharedStrings.xml", "<sst>" + texts + "</sst>"}};
    std::string links = link("a", "styles", "styles.xml") + link("b", "sharedStrings", "/xl/sharedStrings.xml");
    std::string tabs;
    for (size_t i = 1; i <= sheets.size(); ++i) {
      const std::string name = "S" + std::to_string(i);
      parts.emplace_back("xl/" + name, "<worksheet>" + sheets[i - 1] + "</worksheet>");
      links += link(name, "worksheet", name);
      tabs += "<sheet name='" + name + "' r:id='" + name + (i == hidden_sheet ? "' state='hidden'/>" : "'/>");
    }
    parts.emplace_back("xl/_rels/workbook.xml.rels", "<Relationships>" + links + "</Relationships>");
    parts.emplace_back("xl/workbook.xml", "<workbook>" + settings + "<sheets>" + tabs + "</sheets></workbook>");
    return zip_of(parts);
  }
};

inline std::string gzip_of(std::string text) {
  z_stream stream{};
  deflateInit2(&stream, Z_BEST_COMPRESSION, Z_DEFLATED, MAX_WBITS + 16, MAX_MEM_LEVEL, Z_DEFAULT_STRATEGY);
  std::string packed(deflateBound(&stream, text.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(text.data());
  stream.avail_in = static_cast<uInt>(text.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

}  // namespace epipipe::test
