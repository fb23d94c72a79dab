# Puts the page, its style, its script and Chart.js together as one C++ string.
file(READ ${PAGE}/page.html page)
file(READ ${PAGE}/page.css style)
file(READ ${PAGE}/charts.js script)
file(READ ${CHART_JS} library)
if(CHART_JS_LICENCE)
  file(READ ${CHART_JS_LICENCE} licence)
  string(PREPEND library "/*\n${licence}*/\n")
endif()

string(REPLACE "/* page.css */" "${style}" page "${page}")
string(REPLACE "/* charts.js */" "${script}" page "${page}")
string(REPLACE "/* Chart.js */" "${library}" page "${page}")
file(WRITE ${OUTPUT} "namespace epipipe::report {
const char* page_template() { return R\"embedded(${page})embedded\"; }
}
")
