noinst_LIBRARIES += libbase.a
libbase_a_SOURCES = \
	gatewayd/base/client_id.c gatewayd/base/client_id.h \
	gatewayd/base/clock.c gatewayd/base/clock.h \
	gatewayd/base/counters.c gatewayd/base/counters.h \
	gatewayd/base/date.c gatewayd/base/date.h \
	gatewayd/base/descriptors.c gatewayd/base/descriptors.h \
	gatewayd/base/disk.c gatewayd/base/disk.h \
	gatewayd/base/hash.h \
	gatewayd/base/installed.c gatewayd/base/installed.h \
	gatewayd/base/ip.c gatewayd/base/ip.h \
	gatewayd/base/json.h \
	gatewayd/base/log.c gatewayd/base/log.h \
	gatewayd/base/log_limit.c \
	gatewayd/base/ranges.c gatewayd/base/ranges.h \
	gatewayd/base/thread.c gatewayd/base/thread.h \
	gatewayd/base/timer.c gatewayd/base/timer.h \
	gatewayd/base/util.h \
	gatewayd/base/wall.c gatewayd/base/wall.h \
	gatewayd/base/worker.c gatewayd/base/worker.h
