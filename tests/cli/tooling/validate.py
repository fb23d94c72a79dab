"""Usage: validate.py SCHEMA FILE...  Prints the TOML files that do not follow the schema."""

import json
import sys
from pathlib import Path

import jsonschema
import tomllib


def main(schema_file: str, files: list[str]) -> None:
    schema = json.loads(Path(schema_file).read_text())
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)
    for file in files:
        document = tomllib.loads(Path(file).read_text())
        with_dates_as_text = json.loads(json.dumps(document, default=str))
        if not validator.is_valid(with_dates_as_text):
            print(file)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
