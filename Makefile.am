# Not recursive: each folder lists its sources and unit tests in its own local.mk.

AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/gatewayd -DPKGDATADIR='"$(pkgdatadir)"' \
	-DSYSCONFDIR='"$(sysconfdir)"' $(EVENT_CFLAGS) $(MODBUS_CFLAGS) $(INIH_CFLAGS) \
	$(SYSTEMD_CFLAGS) $(JANSSON_CFLAGS)
AM_CFLAGS = -std=c11 -Wall -Wextra -Wshadow -Wconversion -Wformat=2 -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla

bin_PROGRAMS =
check_PROGRAMS =
noinst_LIBRARIES =
BUILT_SOURCES =
CLEANFILES =
EXTRA_DIST =
TESTS = $(check_PROGRAMS)

# What gatewayctl and gatewaysim stand on, and what the daemon adds to that.
COMMON_LIBS = libconfig.a libcodec.a libbase.a $(INIH_LIBS) $(JANSSON_LIBS) $(EVENT_LIBS) \
	$(MODBUS_LIBS) -lm
DAEMON_LIBS = libadmin.a libreport.a liblisten.a libroute.a libdrive.a libline.a libport.a \
	$(COMMON_LIBS) $(SYSTEMD_LIBS)

include gatewayd/base/local.mk
include gatewayd/codec/local.mk
include gatewayd/config/local.mk
include gatewayd/port/local.mk
include gatewayd/line/local.mk
include gatewayd/drive/local.mk
include gatewayd/route/local.mk
include gatewayd/listen/local.mk
include gatewayd/report/local.mk
include gatewayd/admin/local.mk
include gatewayd/daemon/local.mk
include gatewayd/ctl/local.mk
include gatewayd/sim/local.mk
