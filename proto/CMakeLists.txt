# The host's protoc-c also serves a cross build.
find_program(PROTOC_C protoc-c REQUIRED NO_CMAKE_FIND_ROOT_PATH)
file(GLOB protos CONFIGURE_DEPENDS *.proto)
set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})
foreach(proto ${protos})
    get_filename_component(name ${proto} NAME_WE)
    list(APPEND outputs ${generated}/proto/${name}.pb-c.c ${generated}/proto/${name}.pb-c.h)
endforeach()
add_custom_command(OUTPUT ${outputs} DEPENDS ${protos}
    COMMAND ${PROTOC_C} -I${PROJECT_SOURCE_DIR} --c_out=${generated} ${protos})

add_library(proto STATIC ${outputs})
target_include_directories(proto SYSTEM PUBLIC ${generated})
target_link_libraries(proto PUBLIC PkgConfig::protobuf_c)
