AC_PREREQ([2.69])
AC_INIT([gatewayd], [0.2.0])
AC_CONFIG_SRCDIR([gatewayd/base/clock.h])
AC_CONFIG_AUX_DIR([build-aux])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-pax -Wall])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB
AC_SYS_LARGEFILE

PKG_CHECK_MODULES([EVENT], [libevent_core libevent_extra])
PKG_CHECK_MODULES([TLS], [libevent_openssl openssl >= 3.0])
PKG_CHECK_MODULES([MODBUS], [libmodbus])
PKG_CHECK_MODULES([INIH], [inih])
PKG_CHECK_MODULES([SYSTEMD], [libsystemd])
PKG_CHECK_MODULES([JANSSON], [jansson >= 2.13])
PKG_CHECK_MODULES([MOSQUITTO], [libmosquitto >= 2.0])
PKG_CHECK_MODULES([CMOCKA], [cmocka], [], [AC_MSG_WARN([make check needs cmocka])])

AC_ARG_VAR([DYGRAPHS], [the path of dygraph.min.js, version 2, which is built into the web page])
: "${DYGRAPHS:=/usr/share/javascript/dygraphs/dygraph.min.js}"
AS_IF([test -r "$DYGRAPHS"], [],
    [AC_MSG_ERROR([cannot read $DYGRAPHS; install libjs-dygraphs, or set DYGRAPHS])])

AC_CHECK_PROG([LOWDOWN], [lowdown], [lowdown])
AS_IF([test -z "$LOWDOWN"], [AC_MSG_WARN([without lowdown there are no man pages])])
AM_CONDITIONAL([MAN_PAGES], [test -n "$LOWDOWN"])

AC_ARG_WITH([systemdsystemunitdir],
    [AS_HELP_STRING([--with-systemdsystemunitdir=DIR], [for the unit (PREFIX/lib/systemd/system)])],
    [], [with_systemdsystemunitdir='${prefix}/lib/systemd/system'])
AC_SUBST([systemdsystemunitdir], [$with_systemdsystemunitdir])

# Adds a flag to a variable if the compiler and the linker take it without a word.
AC_DEFUN([GATEWAYD_TRY_FLAG], [
    saved_CFLAGS=$CFLAGS
    CFLAGS="$CFLAGS -Werror $2"
    AC_MSG_CHECKING([for $2])
    AC_LINK_IFELSE([AC_LANG_PROGRAM([[#include <stdio.h>]], [[puts("");]])],
        [AC_MSG_RESULT([yes]); $1="$$1 $2"], [AC_MSG_RESULT([no])])
    CFLAGS=$saved_CFLAGS])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [make warnings errors])])
AC_ARG_ENABLE([sanitizers], [AS_HELP_STRING([--enable-sanitizers], [build with ASan and UBSan])])
AC_ARG_ENABLE([fuzzing], [AS_HELP_STRING([--enable-fuzzing], [build the fuzz targets, with CC=clang])])

AS_IF([test "$enable_werror" = yes], [MODE_CFLAGS="$MODE_CFLAGS -Werror"])
AS_IF([test "$enable_fuzzing" = yes],
    [enable_sanitizers=yes; MODE_CFLAGS="$MODE_CFLAGS -fsanitize=fuzzer-no-link"])
AS_IF([test "$enable_sanitizers" = yes],
    [MODE_CFLAGS="$MODE_CFLAGS -fsanitize=address,undefined -fno-sanitize-recover=all"],
    [GATEWAYD_TRY_FLAG([MODE_CFLAGS], [-U_FORTIFY_SOURCE -D_FORTIFY_SOURCE=3])])
AM_CONDITIONAL([FUZZING], [test "$enable_fuzzing" = yes])

GATEWAYD_TRY_FLAG([MODE_CFLAGS], [-fPIE])
GATEWAYD_TRY_FLAG([MODE_CFLAGS], [-fstack-protector-strong])
GATEWAYD_TRY_FLAG([MODE_CFLAGS], [-fstack-clash-protection])
GATEWAYD_TRY_FLAG([MODE_CFLAGS], [-fcf-protection])
GATEWAYD_TRY_FLAG([MODE_CFLAGS], [-mbranch-protection=standard])
GATEWAYD_TRY_FLAG([LINK_FLAGS], [[-Wl,-z,relro,-z,now,-z,noexecstack,--as-needed]])
AC_SUBST([MODE_CFLAGS])
AC_SUBST([LINK_FLAGS])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
