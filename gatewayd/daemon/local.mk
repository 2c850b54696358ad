bin_PROGRAMS += bin/gatewayd
bin_gatewayd_SOURCES = \
	gatewayd/daemon/main.c \
	gatewayd/daemon/notify.c gatewayd/daemon/notify.h \
	gatewayd/daemon/reserve.c gatewayd/daemon/reserve.h \
	gatewayd/daemon/service.c gatewayd/daemon/service.h
bin_gatewayd_LDADD = $(DAEMON_LIBS)
