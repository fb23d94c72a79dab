epipipe_library(epipipe_fit core
  SOURCES backend.cpp binding.cpp data_checks.cpp draw_files.cpp elements.cpp evaluate.cpp fitted_model.cpp input_values.cpp
          job_frame.cpp model_job.cpp options.cpp paths.cpp patterns.cpp repairs.cpp
          result_checks.cpp result_tables.cpp scenario.cpp sources.cpp spread.cpp
          starts.cpp summary.cpp windows.cpp
  USES epipipe_math epipipe_model epipipe_plugin_host epipipe_table)
target_link_libraries(epipipe_fit PRIVATE nlohmann_json::nlohmann_json)
set_source_files_properties(paths.cpp spread.cpp PROPERTIES COMPILE_OPTIONS "$<$<CONFIG:Release>:-O3>")
