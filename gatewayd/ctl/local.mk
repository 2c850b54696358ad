bin_PROGRAMS += bin/gatewayctl
bin_gatewayctl_SOURCES = \
	gatewayd/ctl/backup.c gatewayd/ctl/backup.h \
	gatewayd/ctl/backup_command.c \
	gatewayd/ctl/backup_drive.c gatewayd/ctl/backup_drive.h \
	gatewayd/ctl/backup_file.c gatewayd/ctl/backup_file.h \
	gatewayd/ctl/backup_scope.c gatewayd/ctl/backup_scope.h \
	gatewayd/ctl/check.c \
	gatewayd/ctl/commands.c gatewayd/ctl/commands.h \
	gatewayd/ctl/comparison.c gatewayd/ctl/comparison.h \
	gatewayd/ctl/ctl.h \
	gatewayd/ctl/discover.c \
	gatewayd/ctl/events.c \
	gatewayd/ctl/faults.c \
	gatewayd/ctl/hand.c gatewayd/ctl/hand.h \
	gatewayd/ctl/harmless.c gatewayd/ctl/harmless.h \
	gatewayd/ctl/identify.c gatewayd/ctl/identify.h \
	gatewayd/ctl/image.c \
	gatewayd/ctl/image_map.c gatewayd/ctl/image_map.h \
	gatewayd/ctl/import.c \
	gatewayd/ctl/jog.c \
	gatewayd/ctl/line_settings.c gatewayd/ctl/line_settings.h \
	gatewayd/ctl/link.c gatewayd/ctl/link.h \
	gatewayd/ctl/list.c \
	gatewayd/ctl/main.c \
	gatewayd/ctl/mbusd.h gatewayd/ctl/mbusd_file.c gatewayd/ctl/mbusd_print.c \
	gatewayd/ctl/meaning.c gatewayd/ctl/meaning.h \
	gatewayd/ctl/output.c gatewayd/ctl/output.h \
	gatewayd/ctl/pcap.c gatewayd/ctl/pcap.h \
	gatewayd/ctl/prober.c gatewayd/ctl/prober.h \
	gatewayd/ctl/raw.c \
	gatewayd/ctl/reading.c gatewayd/ctl/reading.h \
	gatewayd/ctl/proof.c gatewayd/ctl/proof.h \
	gatewayd/ctl/prove.c \
	gatewayd/ctl/remote.c gatewayd/ctl/remote.h \
	gatewayd/ctl/restore.c \
	gatewayd/ctl/scan.c \
	gatewayd/ctl/status.c \
	gatewayd/ctl/survey.c gatewayd/ctl/survey.h \
	gatewayd/ctl/survey_print.c \
	gatewayd/ctl/trace.c \
	gatewayd/ctl/troubles.c gatewayd/ctl/troubles.h \
	gatewayd/ctl/user.c gatewayd/ctl/user.h \
	gatewayd/ctl/value.c \
	gatewayd/ctl/watch.c \
	gatewayd/ctl/watch_reads.c gatewayd/ctl/watch_reads.h \
	gatewayd/ctl/watch_table.c gatewayd/ctl/watch_table.h
bin_gatewayctl_LDADD = libport.a $(COMMON_LIBS) $(MODBUS_LIBS)

completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = gatewayd/ctl/completion/gatewayctl
