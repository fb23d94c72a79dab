find_file(CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js REQUIRED
  DOC "Chart.js 3, minified (Debian: libjs-chart.js)")
find_file(CHART_JS_LICENCE copyright PATHS /usr/share/doc/libjs-chart.js NO_DEFAULT_PATH
  DOC "The licence of Chart.js; without it the page carries the notice at the top of the script alone")

set(template ${CMAKE_CURRENT_BINARY_DIR}/page_template.cpp)
add_custom_command(OUTPUT ${template}
  COMMAND ${CMAKE_COMMAND} -DPAGE=${CMAKE_CURRENT_SOURCE_DIR}/page -DCHART_JS=${CHART_JS}
          -DCHART_JS_LICENCE=${CHART_JS_LICENCE} -DOUTPUT=${template} -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake
  DEPENDS embed.cmake page/page.html page/page.css page/charts.js ${CHART_JS}
  VERBATIM)

epipipe_add_plugin(report
  SOURCES chart.cpp checks.cpp descriptions.cpp html.cpp messages.cpp
          models.cpp outlook.cpp page.cpp plugin.cpp results.cpp scenarios.cpp series.cpp ${template})
