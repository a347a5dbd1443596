#pragma once

/* Starts a program that is no daemon, and doesn't look after it. */
void start_agent(const char *path);
