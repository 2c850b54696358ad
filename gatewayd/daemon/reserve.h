/*
 * Memory that libevent gets when malloc() has none. Version 2.1 does not survive every failure of a
 * small allocation: evhttp crashes if it cannot make a connection's buffers.
 */
#pragma once

/* Before any other call to libevent. */
void reserve_install(void);
