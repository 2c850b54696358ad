/* A configuration with every kind of route to the rig's four drives. */
#pragma once

#define FOUR_LISTENERS                                                                             \
    "[listen native]\nprotocol = modbus-tcp\nbind = 127.0.0.1:1\n"                                 \
    "[listen common]\nprotocol = modbus-tcp\nbind = 127.0.0.1:2\n"                                 \
    "[listen vabus]\nprotocol = vabus-tcp\nbind = 127.0.0.1:3\n"                                   \
    "[listen agile]\nprotocol = vabus-tcp\nbind = 127.0.0.1:4\n"

/* `drives` declares units 1 to 4, and `keys` are added to each route. */
#define PLANT_WITH(drives, keys)                                                                   \
    FOUR_LISTENERS drives                                                                          \
        "[route native]\nlisten = native\nunit = 0-4\nline = bus\n" keys                           \
        "[route common]\nlisten = common\nunit = 1-4\nline = bus\nview = common\n" keys            \
        "[route vabus]\nlisten = vabus\nsys = 1-4\nline = bus\n" keys                              \
        "[route agile]\nlisten = agile\nsys = 1-4\nline = bus\nview = agile\n" keys

#define PLANT(keys) PLANT_WITH(RIG_FOUR_DRIVES, keys)

/* A VONSCH alone, with further keys for its line and itself. */
#define PROTECTED_VONSCH(line, drive)                                                              \
    FOUR_LISTENERS RIG_LINE line "[drive d]\nline = bus\nunit = 3\nprofile = vonsch\n" drive       \
                                 "[route v]\nlisten = vabus\nsys = 3\ndrive = d\n"                 \
                                 "[route m]\nlisten = native\nunit = 3\ndrive = d\n"

enum {
    AGILE = 1,
    VACON,
    VONSCH,
    IC7,
};
