/* The command line of gatewayd. */
#include "daemon/check.h"
#include "daemon/process.h"

#include <getopt.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#define DEFAULT_CONFIG SYSCONFDIR "/gatewayd/gatewayd.conf"

enum {
    EXIT_USAGE = 2
};

static const char HELP[] =
    "Usage: gatewayd [--config FILE] [--check]\n"
    "\n"
    "A gateway from Modbus and VABus clients to motor drives on RS-485 and Ethernet.\n"
    "It runs in the foreground and logs to standard error.\n"
    "\n"
    "  -c, --config FILE  the configuration; the default is " DEFAULT_CONFIG "\n"
    "  -t, --check        report every mistake in it, open no port, and exit\n"
    "  -h, --help         show this text\n"
    "  -V, --version      show the version\n"
    "\n"
    "SIGHUP reloads the configuration. SIGTERM stops the watched motors, then the gateway.\n"
    "See gatewayd(8), gatewayd.conf(5) and gatewayctl(1).\n";

static const struct option OPTIONS[] = {
    {"config", required_argument, NULL, 'c'},
    {"check", no_argument, NULL, 't'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {0},
};

int main(int argc, char **argv)
{
    const char *path = DEFAULT_CONFIG;
    bool only_check = false;
    for (int option; (option = getopt_long(argc, argv, "c:thV", OPTIONS, NULL)) != -1;) {
        if (option == 'c') {
            path = optarg;
        } else if (option == 't') {
            only_check = true;
        } else if (option == 'h' || option == 'V') {
            fputs(option == 'h' ? HELP : "gatewayd " PACKAGE_VERSION "\n", stdout);
            return EXIT_SUCCESS;
        } else {
            fputs("Try gatewayd --help.\n", stderr);
            return EXIT_USAGE;
        }
    }
    if (optind < argc) {
        fprintf(stderr, "gatewayd: unexpected argument %s; did you mean --config %s?\n",
                argv[optind], argv[optind]);
        return EXIT_USAGE;
    }
    return only_check ? check_configuration(path) : process_run(path);
}
