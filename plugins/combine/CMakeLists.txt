epipipe_add_plugin(combine
  SOURCES baseline.cpp combine.cpp forecasts.cpp hub.cpp intervals.cpp laws.cpp observations.cpp plugin.cpp score.cpp
  USES Boost::headers)
