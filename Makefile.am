# Not recursive: each folder lists what it has in its own local.mk.

AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/gatewayd -DPKGDATADIR='"$(pkgdatadir)"' \
	-DPKGLIBEXECDIR='"$(pkglibexecdir)"' \
	-DSYSCONFDIR='"$(sysconfdir)"' $(EVENT_CFLAGS) $(TLS_CFLAGS) $(MODBUS_CFLAGS) $(INIH_CFLAGS) \
	$(SYSTEMD_CFLAGS) $(JANSSON_CFLAGS) $(MOSQUITTO_CFLAGS) $(CMOCKA_CFLAGS)
AM_CFLAGS = -std=c11 -Wall -Wextra -Wshadow -Wconversion -Wformat=2 -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla -Wno-missing-field-initializers $(MODE_CFLAGS)
AM_LDFLAGS = -pie $(LINK_FLAGS)
ARFLAGS = cr

bin_PROGRAMS =
check_PROGRAMS =
noinst_LIBRARIES =
BUILT_SOURCES =
CLEANFILES =
EXTRA_DIST = bootstrap debian scripts tests/vm .clang-format .clang-tidy .flake8 mypy.ini \
	pytest.ini

# What the other programs stand on, and what the daemon adds to that.
COMMON_ARCHIVES = libconfig.a libprofile.a libini.a libcodec.a libbase.a
DAEMON_ARCHIVES = libdaemon.a libadmin.a libreport.a liblisten.a libroute.a libplant.a libimage.a \
	libpoll.a libview.a libdrive.a libfailsafe.a libline.a libport.a libhistory.a
COMMON_LIBS = $(COMMON_ARCHIVES) $(INIH_LIBS) $(JANSSON_LIBS) $(EVENT_LIBS) -lm
DAEMON_LIBS = $(DAEMON_ARCHIVES) $(COMMON_LIBS) $(MODBUS_LIBS) $(SYSTEMD_LIBS)

include gatewayd/base/local.mk
include gatewayd/codec/local.mk
include gatewayd/ini/local.mk
include gatewayd/profile/local.mk
include gatewayd/config/local.mk
include gatewayd/event/local.mk
include gatewayd/port/local.mk
include gatewayd/line/local.mk
include gatewayd/failsafe/local.mk
include gatewayd/drive/local.mk
include gatewayd/view/local.mk
include gatewayd/poll/local.mk
include gatewayd/image/local.mk
include gatewayd/plant/local.mk
include gatewayd/route/local.mk
include gatewayd/tls/local.mk
include gatewayd/listen/local.mk
include gatewayd/report/local.mk
include gatewayd/admin/local.mk
include gatewayd/daemon/local.mk
include gatewayd/ctl/local.mk
include gatewayd/sim/local.mk
include gatewayd/mqtt/local.mk
include conf/local.mk
include systemd/local.mk
include docs/local.mk
include tests/local.mk
include tests/plant/local.mk
