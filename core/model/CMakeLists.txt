epipipe_library(epipipe_model core
  SOURCES bound_model.cpp builder.cpp cutting.cpp explain.cpp joint.cpp linear_gaussian.cpp marginal.cpp observation.cpp
          spline.cpp
  USES epipipe_distributions)
