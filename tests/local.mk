# The unit tests, the fuzz targets, and the targets that run the rest. See docs/testing.md.

RIG_LIBS = librig.a libsim.a libreport.a libadmin.a libroute.a libplant.a libimage.a libpoll.a \
	libview.a libdrive.a libfailsafe.a libline.a libhistory.a $(COMMON_LIBS) $(MODBUS_LIBS)

if FUZZING
noinst_LIBRARIES += librig.a
else
check_LIBRARIES = librig.a
endif
librig_a_SOURCES = tests/unit/rig.c tests/unit/rig.h tests/unit/rig_fakes.c tests/unit/rig_fakes.h

# One folder deep, so that they find the profiles in ../share as the programs do.
check_PROGRAMS += \
	unit/abilities \
	unit/archive \
	unit/cache \
	unit/carry_over \
	unit/codec \
	unit/commands \
	unit/config \
	unit/direct \
	unit/failsafe \
	unit/failsafe_property \
	unit/harmless \
	unit/history \
	unit/identify \
	unit/image \
	unit/image_faults \
	unit/line \
	unit/line_property \
	unit/makers \
	unit/memory \
	unit/merge \
	unit/motor \
	unit/mqtt \
	unit/parameters \
	unit/player \
	unit/polls \
	unit/profile_mistakes \
	unit/profile_property \
	unit/quirks \
	unit/reload \
	unit/repeats \
	unit/replies \
	unit/restarts \
	unit/route \
	unit/selectors \
	unit/sequences \
	unit/silence \
	unit/slot \
	unit/state \
	unit/stops \
	unit/stories \
	unit/trips \
	unit/uart \
	unit/values \
	unit/view_files \
	unit/view_faults \
	unit/views \
	unit/watchdog
TESTS = $(check_PROGRAMS)
LDADD = $(RIG_LIBS) $(CMOCKA_LIBS)

unit_abilities_SOURCES = tests/unit/test_abilities.c
unit_archive_SOURCES = tests/unit/test_archive.c tests/unit/chronicle.c tests/unit/chronicle.h
unit_cache_SOURCES = tests/unit/test_cache.c
unit_carry_over_SOURCES = tests/unit/test_carry_over.c
unit_codec_SOURCES = tests/unit/test_codec.c
unit_commands_SOURCES = tests/unit/test_commands.c
unit_config_SOURCES = tests/unit/test_config.c
unit_direct_SOURCES = tests/unit/test_direct.c
unit_failsafe_SOURCES = tests/unit/test_failsafe.c
unit_failsafe_property_SOURCES = tests/unit/test_failsafe_property.c
unit_harmless_SOURCES = tests/unit/test_harmless.c gatewayd/ctl/harmless.c
unit_history_SOURCES = tests/unit/test_history.c tests/unit/chronicle.c tests/unit/chronicle.h
unit_identify_SOURCES = tests/unit/test_identify.c gatewayd/ctl/identify.c
unit_image_SOURCES = tests/unit/test_image.c
unit_image_faults_SOURCES = tests/unit/test_image_faults.c
unit_line_SOURCES = tests/unit/test_line.c
unit_line_property_SOURCES = tests/unit/test_line_property.c
unit_makers_SOURCES = tests/unit/test_makers.c
unit_memory_SOURCES = tests/unit/test_memory.c
unit_merge_SOURCES = tests/unit/test_merge.c
unit_motor_SOURCES = tests/unit/test_motor.c
unit_mqtt_SOURCES = tests/unit/test_mqtt.c
unit_parameters_SOURCES = tests/unit/test_parameters.c
unit_player_SOURCES = tests/unit/test_player.c
unit_polls_SOURCES = tests/unit/test_polls.c
unit_profile_mistakes_SOURCES = tests/unit/test_profile_mistakes.c
unit_profile_property_SOURCES = tests/unit/test_profile_property.c \
	tests/unit/random_writes.c tests/unit/random_writes.h \
	tests/unit/subjects.c tests/unit/subjects.h tests/unit/trial.c tests/unit/trial.h \
	tests/unit/view_writes.c tests/unit/view_writes.h
unit_quirks_SOURCES = tests/unit/test_quirks.c
unit_reload_SOURCES = tests/unit/test_reload.c
unit_repeats_SOURCES = tests/unit/test_repeats.c gatewayd/listen/repeats.c
unit_replies_SOURCES = tests/unit/test_replies.c
unit_restarts_SOURCES = tests/unit/test_restarts.c
unit_route_SOURCES = tests/unit/test_route.c
unit_selectors_SOURCES = tests/unit/test_selectors.c
unit_sequences_SOURCES = tests/unit/test_sequences.c
unit_silence_SOURCES = tests/unit/test_silence.c
unit_slot_SOURCES = tests/unit/test_slot.c
unit_state_SOURCES = tests/unit/test_state.c
unit_stops_SOURCES = tests/unit/test_stops.c
unit_stories_SOURCES = tests/unit/test_stories.c tests/unit/random_writes.c tests/unit/subjects.c
unit_trips_SOURCES = tests/unit/test_trips.c
unit_uart_SOURCES = tests/unit/test_uart.c gatewayd/port/uart.c
unit_values_SOURCES = tests/unit/test_values.c
unit_view_files_SOURCES = tests/unit/test_view_files.c
unit_view_faults_SOURCES = tests/unit/test_view_faults.c
unit_views_SOURCES = tests/unit/test_views.c
unit_watchdog_SOURCES = tests/unit/test_watchdog.c
unit_direct_LDADD = $(LDADD) libport.a
unit_archive_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=write,--wrap=fsync,--wrap=ftruncate,--wrap=ftruncate64
unit_history_LDFLAGS = $(unit_archive_LDFLAGS)
unit_mqtt_LDADD = libmqtt.a $(LDADD) $(MOSQUITTO_LIBS)
unit_memory_LDFLAGS = $(AM_LDFLAGS) -Wl,--wrap=malloc,--wrap=calloc
EXTRA_DIST += tests/unit/check.h tests/unit/hall.h tests/unit/meddle.h tests/unit/plants.h
EXTRA_DIST += tests/unit/selectors.h tests/unit/sites.h tests/unit/profiles tests/unit/views
EXTRA_DIST += tests/unit/events-format-1.jsonl

if FUZZING
# The programs of a protocol are one and the same, and go by their name.
fuzzed_protocols = fuzz/modbus-ascii fuzz/modbus-rtu fuzz/modbus-tcp fuzz/rtu-over-tcp fuzz/vabus \
	fuzz/vabus-tcp
noinst_PROGRAMS = fuzz/backup fuzz/config fuzz/control fuzz/events fuzz/gateway fuzz/json \
	fuzz/mbusd fuzz/profile fuzz/protocol fuzz/values fuzz/view
noinst_DATA = $(fuzzed_protocols)
noinst_LIBRARIES += libfuzz.a
libfuzz_a_SOURCES = tests/fuzz/fuzz.c tests/fuzz/fuzz.h
FUZZ_LIBS = libfuzz.a $(RIG_LIBS)

$(fuzzed_protocols): fuzz/protocol
	$(AM_V_GEN)ln -sf protocol $@
CLEANFILES += $(fuzzed_protocols)

fuzz_backup_SOURCES = tests/fuzz/backup.c gatewayd/ctl/backup_file.c
fuzz_backup_LDADD = $(FUZZ_LIBS)
fuzz_backup_LDFLAGS = -fsanitize=fuzzer
fuzz_config_SOURCES = tests/fuzz/config.c tests/fuzz/fence.c
fuzz_config_LDADD = $(FUZZ_LIBS)
fuzz_config_LDFLAGS = -fsanitize=fuzzer -Wl,--wrap=file_read
fuzz_control_SOURCES = tests/fuzz/control.c
fuzz_control_LDADD = libadmin.a $(FUZZ_LIBS)
fuzz_control_LDFLAGS = -fsanitize=fuzzer
fuzz_events_SOURCES = tests/fuzz/events.c
fuzz_events_LDADD = $(FUZZ_LIBS)
fuzz_events_LDFLAGS = -fsanitize=fuzzer
fuzz_gateway_SOURCES = tests/fuzz/gateway.c gatewayd/listen/vabus_server.c
fuzz_gateway_LDADD = $(FUZZ_LIBS)
fuzz_gateway_LDFLAGS = -fsanitize=fuzzer
fuzz_json_SOURCES = tests/fuzz/json.c gatewayd/mqtt/follower.c gatewayd/mqtt/notes.c \
	gatewayd/mqtt/watch.c
fuzz_json_LDADD = libmqtt.a $(FUZZ_LIBS)
fuzz_json_LDFLAGS = -fsanitize=fuzzer
fuzz_mbusd_SOURCES = tests/fuzz/mbusd.c gatewayd/ctl/mbusd_file.c gatewayd/ctl/mbusd_print.c
fuzz_mbusd_LDADD = $(FUZZ_LIBS)
fuzz_mbusd_LDFLAGS = -fsanitize=fuzzer
fuzz_profile_SOURCES = tests/fuzz/profile.c tests/fuzz/fence.c
fuzz_profile_LDADD = $(FUZZ_LIBS)
fuzz_profile_LDFLAGS = -fsanitize=fuzzer -Wl,--wrap=file_read
fuzz_protocol_SOURCES = tests/fuzz/protocol.c
fuzz_protocol_LDADD = $(FUZZ_LIBS)
fuzz_protocol_LDFLAGS = -fsanitize=fuzzer
fuzz_values_SOURCES = tests/fuzz/values.c gatewayd/ctl/identify.c gatewayd/ctl/meaning.c \
	gatewayd/ctl/output.c gatewayd/port/marks.c gatewayd/sim/console.c
fuzz_values_LDADD = $(FUZZ_LIBS)
fuzz_values_LDFLAGS = -fsanitize=fuzzer
fuzz_view_SOURCES = tests/fuzz/view.c
fuzz_view_LDADD = $(FUZZ_LIBS)
fuzz_view_LDFLAGS = -fsanitize=fuzzer
endif

EXTRA_DIST += tests/e2e tests/fuzz/seeds tests/load

dist-hook:
	find $(distdir) -name __pycache__ -prune -exec rm -r {} +

LOAD = GATEWAYD_BIN="$(abs_builddir)/bin" PYTHONPATH="$(abs_srcdir)/tests/e2e" /usr/bin/python3 -B

bench: all
	$(LOAD) $(srcdir)/tests/load/bench.py $(ARGS)

soak: all
	$(LOAD) $(srcdir)/tests/load/soak.py $(ARGS)

.PHONY: bench soak
