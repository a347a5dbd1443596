configure_file(initchart.py ${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/initchart @ONLY)
