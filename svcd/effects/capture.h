/* capture.h: the FIFOs that services write their output to, named by the services' ids. */
#pragma once

int capture_folder(void); /* borrowed; -1 if it can't be made */
