#include "xlsx.hpp"

#include <epipipe/detail/names.hpp>

#include "reader.hpp"
#include "xlsx_sheet.hpp"

namespace epipipe::csv {
namespace {

/// The part that lists the sheets; empty if the package is something else, such as a letter.
std::string workbook_part(Package& package) {
  for (const Relationship& each : package.relationships("")) {
    if (each.type == "officeDocument" && name_key(each.part).find("workbook") != std::string::npos &&
        !each.part.ends_with(".bin")) {
      return each.part;
    }
  }
  return {};
}

class WorkbookReader {
 public:
  WorkbookReader(std::string_view bytes, const std::string& file) : package_(bytes, file) {
    const std::string part = workbook_part(package_);
    std::unordered_map<std::string, std::string> sheet_parts;
    for (const Relationship& each : package_.relationships(part)) {
      if (each.type == "styles") workbook_.styles = read_styles(package_, each.part);
      if (each.type == "sharedStrings") workbook_.texts = read_shared_texts(package_, each.part);
      if (each.type == "worksheet") sheet_parts[each.id] = each.part;
    }
    package_.read(part, {[&](const Element& element) {
                    if (element.name == "workbookPr" && element.is_true("date1904")) workbook_.counts_from_1904 = true;
                    if (element.name == "calcPr") workbook_.awaits_calculation = element.is_true("fullCalcOnLoad");
                    const auto found = sheet_parts.find(std::string(element["id"]));
                    if (element.name != "sheet" || found == sheet_parts.end()) return;
                    const bool hidden = !element["state"].empty() && element["state"] != "visible";
                    tabs_.push_back({std::string(element["name"]), found->second, hidden});
                  }});
  }

  /// By its name, or by its position from 1.
  Sheet named_sheet(const Value& wanted) {
    const std::string name = wanted.spelling();
    auto tab = std::ranges::find(tabs_, name, &Tab::name);
    if (tab == tabs_.end())
      tab = std::ranges::find(tabs_, name_key(name), [](const Tab& t) { return name_key(t.name); });
    if (tab != tabs_.end()) return read(*tab);
    if (wanted.kind == Kind::number && wanted.number >= 1 && wanted.number <= static_cast<double>(tabs_.size())) {
      return read(tabs_[static_cast<size_t>(wanted.number) - 1]);
    }
    std::vector<std::string> names;
    for (const Tab& each : tabs_) names.push_back(each.name);
    refuse_option("sheet", "`" + package_.file() + "` has no sheet `" + name + "`", suggest(name, names, "sheets"),
                  "missing-table");
  }

  /// The visible sheet that holds a table, where the others are empty or hold notes.
  Sheet only_sheet(const LayoutHints& hints) {
    Sheet best{};
    Promise highest = Promise::empty;
    std::vector<std::string> rivals;
    size_t filled = 0;
    for (const Tab& tab : tabs_) {
      if (tab.hidden) continue;
      Sheet sheet = read(tab);
      const Promise promise = promise_of(sheet.grid, hints);
      if (promise != Promise::empty) ++filled;
      if (promise > highest)
        std::tie(best, highest, rivals) = std::tuple(std::move(sheet), promise, decltype(rivals){});
      if (promise == highest) rivals.push_back(tab.name);
    }
    if (filled == 0) refuse_empty(package_.file(), "its visible sheets are empty; a hidden one is read with `sheet`");
    if (rivals.size() > 1) {
      refuse_option("sheet", "`" + package_.file() + "` holds several tables",
                    "choose one with `sheet`; " + suggest("", rivals, "sheets"), "ambiguous-table");
    }
    if (filled > 1) {
      best.remarks.push_back({Level::note,
                              "sheets-left-out",
                              "the sheet `" + rivals.front() + "` is read, and no other",
                              "choose another with `sheet`",
                              {package_.file()}});
    }
    return best;
  }

 private:
  struct Tab {
    std::string name, part;
    bool hidden;
  };

  Sheet read(const Tab& tab) { return read_sheet(package_, tab.part, tab.name, workbook_); }

  Package package_;
  Workbook workbook_;
  std::vector<Tab> tabs_;
};

}  // namespace

bool is_workbook(std::string_view zip, const std::string& file) {
  Package package(zip, file);
  return !workbook_part(package).empty();
}

Grid workbook_grid(std::string_view bytes, const std::string& file, const Value& options, const Say& say) {
  WorkbookReader reader(bytes, file);
  Sheet sheet =
      options["sheet"].given() ? reader.named_sheet(options["sheet"]) : reader.only_sheet(layout_hints(options));
  for (const Diagnostic& remark : sheet.remarks) say(remark);
  return std::move(sheet.grid);
}

}  // namespace epipipe::csv
