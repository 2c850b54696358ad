#include "daemon/rights.h"

#include "base/util.h"

#include <grp.h>
#include <limits.h>
#include <pwd.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

#define CONFIG_FOLDER SYSCONFDIR "/gatewayd"

static bool is_below(const char *path, const char *folder)
{
    size_t length = strlen(folder);
    return strncmp(path, folder, length) == 0 && path[length] == '/';
}

bool rights_apply_to(const char *path)
{
    /* Only the folder is resolved, since the file itself may be a link to anywhere. */
    char named[PATH_MAX];
    char found[PATH_MAX];
    char ours[PATH_MAX];
    const char *slash = strrchr(path, '/');
    snprintf(named, sizeof(named), "%.*s.", slash ? (int)(slash + 1 - path) : 0, path);
    return realpath(named, found) && realpath(CONFIG_FOLDER, ours) &&
           (strcmp(found, ours) == 0 || is_below(found, ours));
}

/* The mounts are this process's alone. A container may refuse them, and all stays visible. */
static void hide_folders(void)
{
    static const char *const FOLDERS[] = {"/home", "/root", "/tmp", "/var/tmp"};
    if (unshare(CLONE_NEWNS) < 0 || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0)
        return;
    for (size_t i = 0; i < COUNT_OF(FOLDERS); i++)
        if (!is_below(CONFIG_FOLDER, FOLDERS[i]))
            mount("hidden", FOLDERS[i], "tmpfs", MS_RDONLY, "mode=0");
}

bool rights_take(const char *user, const char *group)
{
    const struct passwd *entry = getpwnam(user);
    if (!entry || setresuid(0, 0, 0) < 0)
        return false;
    uid_t uid = entry->pw_uid;
    gid_t gid = entry->pw_gid;
    const struct group *further = group ? getgrnam(group) : NULL;
    hide_folders();
    /* Root stays the saved user, for the next call. It gives no access to files. */
    return initgroups(user, further ? further->gr_gid : gid) == 0 &&
           setresgid(gid, gid, gid) == 0 && setresuid(uid, uid, 0) == 0;
}
