AC_PREREQ([2.69])
AC_INIT([gatewayd], [0.1.0])
AC_CONFIG_SRCDIR([gatewayd/base/clock.h])
AC_CONFIG_AUX_DIR([build-aux])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-pax -Wall])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB

PKG_CHECK_MODULES([EVENT], [libevent_core libevent_extra libevent_openssl openssl])
PKG_CHECK_MODULES([MODBUS], [libmodbus])
PKG_CHECK_MODULES([INIH], [inih])
PKG_CHECK_MODULES([SYSTEMD], [libsystemd])
PKG_CHECK_MODULES([JANSSON], [jansson])
PKG_CHECK_MODULES([CMOCKA], [cmocka])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
