# The installed layout, and the packages of it. The program finds its plugins and shipped files relative to itself,
# so the folders' names are fixed and the whole can be moved. The build tree has the same layout, through links.
include(CMakePackageConfigHelpers)

set(package_folder lib/cmake/epipipe)
set(shipped_folders examples models pipelines)

file(REMOVE_RECURSE ${PROJECT_BINARY_DIR}/include/epipipe)
file(MAKE_DIRECTORY ${PROJECT_BINARY_DIR}/include ${PROJECT_BINARY_DIR}/share/epipipe)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/core/sdk/epipipe ${PROJECT_BINARY_DIR}/include/epipipe SYMBOLIC)
install(DIRECTORY core/sdk/epipipe DESTINATION include)
foreach(folder IN LISTS shipped_folders)
  file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${folder} ${PROJECT_BINARY_DIR}/share/epipipe/${folder} SYMBOLIC)
  install(DIRECTORY ${folder} DESTINATION share/epipipe
          REGEX "/(\\.[^/]*_cache|__pycache__)$" EXCLUDE)
endforeach()

foreach(file IN ITEMS epipipe-config.cmake plugin.map)
  configure_file(cmake/${file} ${package_folder}/${file} COPYONLY)
endforeach()
write_basic_package_version_file(${PROJECT_BINARY_DIR}/${package_folder}/epipipe-config-version.cmake
                                 COMPATIBILITY AnyNewerVersion)
install(DIRECTORY ${PROJECT_BINARY_DIR}/${package_folder}/ DESTINATION ${package_folder})

install(TARGETS epipipe DESTINATION bin)
get_directory_property(built_folders SUBDIRECTORIES)
foreach(folder IN LISTS built_folders)
  cmake_path(GET folder FILENAME name)
  if(folder STREQUAL "${PROJECT_SOURCE_DIR}/plugins/${name}")
    install(TARGETS ${name}_plugin DESTINATION lib/epipipe)
  endif()
endforeach()

install(DIRECTORY dsl/editor DESTINATION share/epipipe)
install(FILES cli/shell/epipipe.bash DESTINATION share/bash-completion/completions RENAME epipipe)
install(FILES cli/shell/epipipe.fish DESTINATION share/fish/vendor_completions.d)
# Debian's zsh looks in the first below /usr, and in the second below /usr/local.
foreach(folder IN ITEMS vendor-completions site-functions)
  install(FILES cli/shell/epipipe.zsh DESTINATION share/zsh/${folder} RENAME _epipipe)
endforeach()

# Installs what the built program prints, with the shipped plugins only.
function(epipipe_install_output argument destination)
  install(CODE "
    set(file \"\${CMAKE_INSTALL_PREFIX}/${destination}\")
    execute_process(COMMAND \"${CMAKE_COMMAND}\" -E env --unset=EPIPIPE_PLUGIN_PATH \"$<TARGET_FILE:epipipe>\" ${argument}
                    OUTPUT_VARIABLE text COMMAND_ERROR_IS_FATAL ANY)
    file(WRITE \"\$ENV{DESTDIR}\${file}\" \"\${text}\")
    file(CHMOD \"\$ENV{DESTDIR}\${file}\" PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
    list(APPEND CMAKE_INSTALL_MANIFEST_FILES \"\${file}\")")
endfunction()
epipipe_install_output(__man share/man/man1/epipipe.1)
epipipe_install_output(schema share/epipipe/pipeline.schema.json)

install(DIRECTORY docs DESTINATION share/doc/epipipe)
install(FILES README.md DESTINATION share/doc/epipipe OPTIONAL)
install(FILES LICENSE DESTINATION share/doc/epipipe RENAME copyright)

set(CPACK_GENERATOR DEB TGZ)
set(CPACK_PACKAGE_CONTACT "The epipipe developers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Fits and forecasts from short epidemic models")
set(CPACK_PACKAGE_DESCRIPTION
    "Compiles a model with exact gradients, fits it to surveillance data, and writes\nforecasts and a report.")
set(CPACK_PACKAGE_FILE_NAME epipipe-${PROJECT_VERSION}-linux-${CMAKE_SYSTEM_PROCESSOR})
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# random.hpp includes Random123. LLVM and libcurl are loaded on first use, so no scan of the binaries finds them.
set(CPACK_DEBIAN_PACKAGE_DEPENDS librandom123-dev)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "libllvm14, libcurl4, ca-certificates")
include(CPack)
