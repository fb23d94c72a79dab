// Values as JSON. The library's header is heavy, so include this in few files.
#pragma once

#include <epipipe/value.hpp>
#include <nlohmann/json.hpp>

namespace epipipe {

using Json = nlohmann::ordered_json;

inline Json to_json(const Value& value) {
  if (value.kind == Kind::list || value.kind == Kind::map) {
    Json all = value.kind == Kind::map ? Json::object() : Json::array();
    for (size_t i = 0; i < value.items.size(); ++i) {
      (value.kind == Kind::map ? all[value.keys[i]] : all[i]) = to_json(value.items[i]);
    }
    return all;
  }
  if (value.kind == Kind::boolean) return value.is_true();
  if (value.kind != Kind::number) return value.given() ? Json(value.spelling()) : Json();
  return std::isfinite(value.number) ? Json::parse(value.spelling()) : Json();
}

/// Indented and with a line end. Bytes that are not UTF-8 are replaced, so that it is valid whatever a file held.
inline std::string json_text(const Json& json) {
  return json.dump(2, ' ', false, Json::error_handler_t::replace) + '\n';
}

}  // namespace epipipe
