// A hierarchy may be mounted anywhere, under any name, and with any mix of controllers. So a
// folder's name says nothing, and only the table of mounts does. A container's mount often shows
// just a part of the hierarchy, whose root is then to be taken off the group's path.
#include "runtime/os/control_groups.h"

#include "runtime/os/os.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct group {
    char *path;      // from the root of its hierarchy; or NULL
    bool is_unified; // of the second version
} group;

typedef struct mount {
    char *root, *point, *type, *options;
} mount;

static bool lists(const char *list, const char *name) {
    const size_t length = strlen(name);
    for (const char *at = list; (at = strstr(at, name)); at += length)
        if ((at == list || at[-1] == ',') && (at[length] == ',' || !at[length])) return true;
    return false;
}

// A line is "number:controllers:path". The unified hierarchy lists no controllers, and has those
// that no other has.
static group find_group(const char *membership, const char *controller) {
    group found = {0};
    FILE *file = fopen(membership, "re");
    if (!file) return found;
    char *line = NULL;
    for (size_t room = 0; getline(&line, &room, file) > 0;) {
        char *rest = line;
        (void)strsep(&rest, ":");
        const char *controllers = strsep(&rest, ":"), *path = strsep(&rest, "\n");
        if (!path || (*controllers && !lists(controllers, controller))) continue;
        free(found.path);
        found = (group){strdup(path), !*controllers};
        if (!found.is_unified) break;
    }
    free(line);
    (void)fclose(file);
    return found;
}

// The kernel writes a space, a tab, a newline or a backslash as a backslash and three octal digits.
static void unescape(char *path) {
    const char *from = path;
    while (*from) {
        if (*from == '\\' && strspn(from + 1, "01234567") >= 3) {
            *path++ = (char)((from[1] - '0') * 64 + (from[2] - '0') * 8 + (from[3] - '0'));
            from += 4;
        } else {
            *path++ = *from++;
        }
    }
    *path = '\0';
}

// A line is "id parent device root point options [tags...] - type source options".
static bool parse_mount(char *line, mount *parsed) {
    for (int i = 0; i < 3; i++) (void)strsep(&line, " ");
    parsed->root = strsep(&line, " ");
    parsed->point = strsep(&line, " ");
    line = line ? strstr(line, " - ") : NULL;
    if (!line) return false;
    line += strlen(" - ");
    parsed->type = strsep(&line, " ");
    (void)strsep(&line, " ");
    parsed->options = strsep(&line, "\n");
    if (!parsed->options) return false;
    unescape(parsed->root);
    unescape(parsed->point);
    return true;
}

static bool is_hierarchy_of(const mount *it, const group *own, const char *controller) {
    if (own->is_unified) return strcmp(it->type, "cgroup2") == 0;
    return strcmp(it->type, "cgroup") == 0 && lists(it->options, controller);
}

static bool starts_with_folder(const char *path, const char *folder) {
    const size_t length = strlen(folder);
    return strncmp(path, folder, length) == 0 && (path[length] == '/' || !path[length]);
}

// Returns the rest of `path`, or NULL if it is not under `root`. A group outside the program's
// namespace has a path that begins by going up.
static const char *path_below(const char *root, const char *path) {
    if (strcmp(root, "/") == 0) root = "";
    if (!starts_with_folder(path, root)) return NULL;
    const char *rest = path + strlen(root);
    if (starts_with_folder(rest, "/..")) return NULL;
    return strcmp(rest, "/") == 0 ? "" : rest;
}

static size_t tightest_in(const mount *it, const group *own, limit_reader *limit_of) {
    const char *rest = path_below(it->root, own->path);
    char *folder = NULL;
    if (!rest || asprintf(&folder, "%s%s", it->point, rest) < 0) return SIZE_MAX;
    size_t least = limit_of(folder, false);
    for (char *slash; (slash = strrchr(folder + strlen(it->point), '/'));) {
        *slash = '\0';
        least = lesser_size(least, limit_of(folder, true));
    }
    free(folder);
    return least;
}

size_t control_groups_tightest(control_groups files, const char *controller,
                               limit_reader *limit_of) {
    const group own = find_group(files.membership, controller);
    FILE *file = own.path ? fopen(files.mounts, "re") : NULL;
    size_t least = SIZE_MAX;
    char *line = NULL;
    for (size_t room = 0; file && getline(&line, &room, file) > 0;) {
        mount next;
        if (parse_mount(line, &next) && is_hierarchy_of(&next, &own, controller))
            least = lesser_size(least, tightest_in(&next, &own, limit_of));
    }
    if (file) (void)fclose(file);
    free(line);
    free(own.path);
    return least;
}
