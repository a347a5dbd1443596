#include "pid1/labels.h"
#include "base/macros.h"

void labels_begin(UNUSED Process process) {}

void labels_end(UNUSED Process process) {}
