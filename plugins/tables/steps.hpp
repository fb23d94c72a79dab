// The table steps. Their options are declared in plugin.cpp.
#pragma once

#include "common.hpp"

namespace epipipe::tables {

// columns.cpp
Table select(const Job& job, const Table& table);
Table derive(const Job& job, const Table& table);
Table recode(const Job& job, const Table& table);

// rows.cpp
Table filter(const Job& job, const Table& table);
Table stack(const Job& job);
Table literal(const Job& job);
Table dates(const Job& job);

// reshape.cpp
Table join_tables(const Job& job);
Table pivot(const Job& job, const Table& table);

// aggregate.cpp
Table aggregate(const Job& job, const Table& table);

// count.cpp
Table count(const Job& job, const Table& table);

// series.cpp
Table difference(const Job& job, const Table& table);
Table cumulate(const Job& job, const Table& table);
Table fill(const Job& job, const Table& table);

}  // namespace epipipe::tables
