/* listener.h: root's clients come in as on a real system, through accept(2) and SO_PEERCRED. Other
 * users can't, as this program has one uid. */
#pragma once

enum { FIRST_CLIENT_PID = 5000 };

/* type is SOCK_SEQPACKET or SOCK_STREAM. Both return a non-blocking socket that the caller owns. */
int listener_open(int type);
int listener_connect(int listener, int type);
