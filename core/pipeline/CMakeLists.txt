find_package(OpenSSL 3 REQUIRED COMPONENTS Crypto)

epipipe_library(epipipe_pipeline core
  SOURCES backtest.cpp bytes.cpp cache.cpp cutoff.cpp digest.cpp downloads.cpp expand.cpp files.cpp output_folder.cpp
          pipeline.cpp placeholders.cpp plan.cpp recipe.cpp record.cpp results.cpp run.cpp scheduler.cpp signals.cpp
          slurm.cpp slurm_queue.cpp sources.cpp model_table.cpp schema.cpp
          step_input.cpp step_run.cpp upkeep.cpp workers.cpp
  USES epipipe_diagnostics epipipe_fit epipipe_options epipipe_plugin_host epipipe_show epipipe_table Threads::Threads)
target_link_libraries(epipipe_pipeline PRIVATE OpenSSL::Crypto nlohmann_json::nlohmann_json)
