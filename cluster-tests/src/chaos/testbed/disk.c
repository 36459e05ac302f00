/* A disk that can fail, preloaded into a member. Empty files in the folder $DISK_SWITCHES steer it:
 *
 *   full         writes under $DISK_ROOT fail with ENOSPC
 *   sync-fails   syncs there fail with EIO
 *   sync-hangs   syncs there wait
 *   sync-lies    syncs there do nothing, as if the program had forgotten them
 *   power-lost   at the next start, before main(), all that was not synced is dropped
 *
 * Killing a process spares the page cache, so a kill cannot show a missing sync. Here each sync
 * notes what it made durable in an extended attribute of the file: a file's sync notes its length,
 * and a folder's sync notes that its entries exist. A power loss removes entries without a note
 * and cuts files back, either to the noted length or to a torn point beyond it.
 *
 * Renames, removals and overwrites in place count as durable at once. */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/xattr.h>
#include <unistd.h>

#define SYNCED_LENGTH "user.synced-length"
#define SYNCED_ENTRY "user.synced-entry"
#define REAL(name) ({ static typeof(&name) real; real ? real : (real = dlsym(RTLD_NEXT, #name)); })

static const char *root;
static int switches = -1;
static pthread_mutex_t noting = PTHREAD_MUTEX_INITIALIZER;

static void die(const char *what) {
    fprintf(stderr, "simulated disk: %s: %s\n", what, strerror(errno));
    _exit(99);
}

static bool is_on(const char *name) { return switches >= 0 && faccessat(switches, name, F_OK, 0) == 0; }

static bool is_ours(int fd) {
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    if (switches < 0 || readlink(link, path, sizeof path - 1) < 0) return false;
    size_t length = strlen(root);
    return strncmp(path, root, length) == 0 && (path[length] == '/' || path[length] == '\0');
}

static off_t synced_length(int fd) {
    off_t length = 0;
    fgetxattr(fd, SYNCED_LENGTH, &length, sizeof length);
    return length;
}

static void note(int fd, const char *name, off_t value) {
    if (fsetxattr(fd, name, &value, sizeof value, 0) != 0 && errno != ENOENT) die("setting an extended attribute");
}

static void each_entry(int folder, void (*visit)(int folder, const char *name, int fd)) {
    DIR *listing = fdopendir(openat(folder, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    for (struct dirent *entry; listing && (entry = readdir(listing));) {
        if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0) continue;
        int fd = openat(folder, entry->d_name, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
        if (fd < 0) continue;
        visit(folder, entry->d_name, fd);
        close(fd);
    }
    if (listing) closedir(listing);
}

static void note_entry(int folder, const char *name, int fd) { note(fd, SYNCED_ENTRY, 1); }

static int sync_and_note(int fd, int (*sync)(int)) {
    struct stat before;
    if (!is_ours(fd) || fstat(fd, &before) != 0) return sync(fd);
    while (is_on("sync-hangs")) usleep(1000);
    if (is_on("sync-lies")) return 0;
    if (is_on("sync-fails")) return errno = EIO, -1;
    if (sync(fd) != 0) return -1;
    pthread_mutex_lock(&noting);
    if (S_ISDIR(before.st_mode)) each_entry(fd, note_entry);
    else if (before.st_size > synced_length(fd)) note(fd, SYNCED_LENGTH, before.st_size);
    pthread_mutex_unlock(&noting);
    return 0;
}

int fsync(int fd) { return sync_and_note(fd, REAL(fsync)); }
int fdatasync(int fd) { return sync_and_note(fd, REAL(fdatasync)); }

int rename(const char *from, const char *to) {
    int fd = open(from, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    if (fd >= 0 && is_ours(fd)) note(fd, SYNCED_ENTRY, 1);
    if (fd >= 0) close(fd);
    return REAL(rename)(from, to);
}

#define UNLESS_FULL(call) (is_on("full") && is_ours(fd) ? (errno = ENOSPC, -1) : (call))

ssize_t write(int fd, const void *data, size_t size) { return UNLESS_FULL(REAL(write)(fd, data, size)); }
ssize_t writev(int fd, const struct iovec *parts, int count) { return UNLESS_FULL(REAL(writev)(fd, parts, count)); }
ssize_t pwrite(int fd, const void *data, size_t size, off_t at) { return UNLESS_FULL(REAL(pwrite)(fd, data, size, at)); }
ssize_t pwrite64(int fd, const void *data, size_t size, off64_t at) {
    return UNLESS_FULL(REAL(pwrite64)(fd, data, size, at));
}

static long long lost_bytes, lost_entries;

static void remove_entry(int folder, const char *name, int fd) {
    each_entry(fd, remove_entry);
    if (unlinkat(folder, name, 0) != 0 && unlinkat(folder, name, AT_REMOVEDIR) != 0) die(name);
    lost_entries++;
}

static void drop_unsynced(int folder, const char *name, int fd) {
    struct stat now;
    if (fstat(fd, &now) != 0) die(name);
    if (fgetxattr(fd, SYNCED_ENTRY, NULL, 0) < 0) {
        remove_entry(folder, name, fd);
    } else if (S_ISDIR(now.st_mode)) {
        each_entry(fd, drop_unsynced);
    } else if (now.st_size > synced_length(fd)) {
        off_t kept = synced_length(fd), unsynced = now.st_size - kept;
        /* Decided by the file, so that a seed needs no passing in. */
        if (now.st_size % 2) kept += unsynced / 2;
        int writable = openat(folder, name, O_WRONLY | O_CLOEXEC);
        if (ftruncate(writable, kept) != 0) die(name);
        close(writable);
        note(fd, SYNCED_LENGTH, kept);
        lost_bytes += now.st_size - kept;
    }
}

/* Health checks and the like inherit the environment, but only the member owns the disk. */
__attribute__((constructor)) static void start(int argc, char **argv) {
    const char *folder = getenv("DISK_SWITCHES");
    root = getenv("DISK_ROOT");
    if (!folder || !root || argc < 2 || strcmp(argv[1], "serve") != 0) return;
    if ((switches = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0) die(folder);
    if (!is_on("power-lost")) return;
    int data = open(root, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    each_entry(data, drop_unsynced);
    close(data);
    if (unlinkat(switches, "power-lost", 0) != 0) die("power-lost");
    fprintf(stderr, "simulated disk: the power loss took %lld bytes and %lld entries\n", lost_bytes, lost_entries);
}
