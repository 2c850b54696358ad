noinst_LIBRARIES += libdaemon.a
libdaemon_a_SOURCES = \
	gatewayd/daemon/parts.c gatewayd/daemon/parts.h \
	gatewayd/daemon/notify.c gatewayd/daemon/notify.h \
	gatewayd/daemon/reload.c gatewayd/daemon/reload.h \
	gatewayd/daemon/service.c gatewayd/daemon/service.h

bin_PROGRAMS += bin/gatewayd
bin_gatewayd_SOURCES = \
	gatewayd/daemon/check.c gatewayd/daemon/check.h \
	gatewayd/daemon/main.c \
	gatewayd/daemon/process.c gatewayd/daemon/process.h \
	gatewayd/daemon/reserve.c gatewayd/daemon/reserve.h \
	gatewayd/daemon/rights.c gatewayd/daemon/rights.h
bin_gatewayd_LDADD = $(DAEMON_LIBS)
