#include "sampler.hpp"
#include "settings.hpp"

const epi_plugin* epipipe_plugin() {
  static const epipipe::Plugin plugin(
      "nuts", EPIPIPE_VERSION,
      {{.kind = EPI_BACKEND,
        .name = "nuts",
        .help = "Draws from the posterior with the no-U-turn sampler, which tunes and checks itself.",
        .options = epipipe::nuts::options(),
        .view = EPI_VIEW_DENSITY,
        .run = epipipe::nuts::run_sampler}});
  return plugin.get();
}
