/* `gatewayd --check`: finds what would keep the services from starting, and opens no port. */
#pragma once

/* Prints the mistakes, and returns the exit status. The process may be left with fewer rights. */
int check_configuration(const char *path);
