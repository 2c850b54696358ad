bin_PROGRAMS += bin/gatewaysim
bin_gatewaysim_SOURCES = \
	gatewayd/sim/agile.c gatewayd/sim/agile.h \
	gatewayd/sim/agile_store.c \
	gatewayd/sim/bus.c gatewayd/sim/bus.h \
	gatewayd/sim/console.c gatewayd/sim/console.h \
	gatewayd/sim/generic.c \
	gatewayd/sim/ic7.c \
	gatewayd/sim/main.c \
	gatewayd/sim/model.c gatewayd/sim/model.h \
	gatewayd/sim/motor.c gatewayd/sim/motor.h \
	gatewayd/sim/plug.c gatewayd/sim/plug.h \
	gatewayd/sim/profidrive.c \
	gatewayd/sim/vacon.c \
	gatewayd/sim/vonsch.c \
	gatewayd/sim/wire.c gatewayd/sim/wire.h
bin_gatewaysim_LDADD = $(COMMON_LIBS)
