noinst_LIBRARIES += libdrive.a
libdrive_a_SOURCES = \
	gatewayd/drive/alignment.c gatewayd/drive/alignment.h \
	gatewayd/drive/clients.c gatewayd/drive/clients.h \
	gatewayd/drive/commands.c gatewayd/drive/commands.h \
	gatewayd/drive/direction.c gatewayd/drive/direction.h \
	gatewayd/drive/drive.c gatewayd/drive/drive.h \
	gatewayd/drive/held.c gatewayd/drive/held.h \
	gatewayd/drive/journal.c gatewayd/drive/journal.h \
	gatewayd/drive/latest.c gatewayd/drive/latest.h \
	gatewayd/drive/memory.h \
	gatewayd/drive/motor.c gatewayd/drive/motor.h \
	gatewayd/drive/motor_watch.c gatewayd/drive/motor_watch.h \
	gatewayd/drive/observe.c gatewayd/drive/observe.h \
	gatewayd/drive/observed.h \
	gatewayd/drive/order.c gatewayd/drive/order.h \
	gatewayd/drive/own_stop.c gatewayd/drive/own_stop.h \
	gatewayd/drive/parameter.c gatewayd/drive/parameter.h \
	gatewayd/drive/readings.c gatewayd/drive/readings.h \
	gatewayd/drive/sequence.c gatewayd/drive/sequence.h \
	gatewayd/drive/signals.c gatewayd/drive/signals.h \
	gatewayd/drive/task.c gatewayd/drive/task.h \
	gatewayd/drive/teller.c gatewayd/drive/teller.h \
	gatewayd/drive/transfer.c gatewayd/drive/transfer.h \
	gatewayd/drive/trend.c gatewayd/drive/trend.h \
	gatewayd/drive/wear.c gatewayd/drive/wear.h \
	gatewayd/drive/write_check.c gatewayd/drive/write_check.h \
	gatewayd/drive/write_log.c gatewayd/drive/write_log.h \
	gatewayd/drive/write_text.c gatewayd/drive/write_text.h
