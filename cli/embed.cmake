# Makes the manual's page of diagnostics a C++ string, so that `explain` needs no file and cannot differ from it.
file(READ ${PAGE} page)
file(WRITE ${OUTPUT} "namespace epipipe::cli {
const char* diagnostics_page() { return R\"embedded(${page})embedded\"; }
}
")
