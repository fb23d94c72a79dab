epipipe_library(epipipe_model core
  SOURCES bound_model.cpp builder.cpp cutting.cpp density_views.cpp explain.cpp joint.cpp linear_gaussian.cpp
          marginal.cpp observation.cpp reactions.cpp spline.cpp walks.cpp workshop.cpp
  USES epipipe_distributions)
