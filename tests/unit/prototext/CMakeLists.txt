splitinit_unit_test(test_prototext SOURCES test_prototext.c USES prototext proto state)
