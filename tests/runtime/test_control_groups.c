// The limits of control groups, from files laid out as various systems do.
#include "runtime/os/cpus.h"
#include "support.h"

#include <unistd.h>

enum { MIB = 1 << 20 };

static const control_groups files = {"cgroup", "mountinfo"};
static char folder[] = "/tmp/scythe-test-XXXXXX";

// Each test lays out its own files in the current folder. `put FILE LINE...` writes one.
static void lay_out(const char *script) {
    char *command = NULL;
    assert_true(
        asprintf(
            &command,
            "set -e; cd %s; rm -rf ./*\n"
            "put() { f=$1; shift; mkdir -p \"$(dirname \"$f\")\"; printf '%%s\\n' \"$@\" >\"$f\"; "
            "}\n"
            "quota() { put \"$1/cpu.cfs_quota_us\" $2; put \"$1/cpu.cfs_period_us\" 100000; }\n"
            "mounted() { printf '%%s\\n' \"36 27 0:32 $1 $PWD/$2 rw shared:9 master:2 - $3 none "
            "$4\" >>mountinfo; }\n%s",
            folder, script) > 0);
    assert_int_equal(system(command), 0);
    free(command);
}

static void the_first_version_is_found_under_any_name(void **state) {
    static const char *const layouts[][2] = {{"cpu,cpuacct", "cpu,cpuacct"},
                                             {"cpuacct,cpu", "cpu,cpuacct"},
                                             {"cpu,cpuacct", "cpuacct,cpu"},
                                             {"cpu,cpuacct", "cpu"},
                                             {"cpu", "cpu"},
                                             {"cpuset,cpu,memory", "dev/cgroup/rg1"},
                                             {"cpu,name=mine", "."}};
    for (size_t i = 0; i < sizeof layouts / sizeof *layouts; i++) {
        char script[512];
        (void)snprintf(script, sizeof script,
                       "list=%s point=%s; put cgroup 5:blkio:/other 4:$list:/a/b 0::/\n"
                       "mounted / unified cgroup2 rw; mounted / $point cgroup rw,$list\n"
                       "quota $point -1; quota $point/a 250000; quota $point/a/b -1",
                       layouts[i][0], layouts[i][1]);
        lay_out(script);
        assert_int_equal(quota_cpus(files), 3);
    }
}

static void other_controllers_and_groups_do_not_count(void **state) {
    lay_out("put cgroup 0::/a 3:cpuset:/a 2:cpuacct:/a 1:cpu:/b 9:name=cpu:/a\n"
            "for each in cpuset cpuacct cpu name=cpu; do\n"
            "  mounted / $each cgroup rw,$each; quota $each/a 100000; quota $each/b 200000\n"
            "done\n"
            "mounted / plain tmpfs rw,cpu; quota plain/b 100000; quota cpu/b 400000");
    assert_int_equal(quota_cpus(files), 4);
}

static void a_container_sees_part_of_the_hierarchy(void **state) {
    lay_out(
        "put cgroup 4:cpu,cpuacct:/docker/x/inner; mounted /docker/x cpu cgroup rw,cpu,cpuacct\n"
        "quota cpu 400000; quota cpu/inner 150000; quota cpu/docker 100000; quota . 100000");
    assert_int_equal(quota_cpus(files), 2);
    lay_out("put cgroup 4:cpu:/docker/x; mounted /docker/x cpu cgroup rw,cpu; quota cpu 50000");
    assert_int_equal(quota_cpus(files), 1);
    lay_out("put cgroup 0::/; mounted / all cgroup2 rw; put all/cpu.max '200000 100000'");
    assert_int_equal(quota_cpus(files), 2);
}

static void a_mount_without_the_group_does_not_count(void **state) {
    lay_out("put cgroup 4:cpu:/docker/xy; mounted /docker/x cpu cgroup rw,cpu; quota cpu 50000");
    assert_int_equal(quota_cpus(files), SIZE_MAX);
    lay_out("put cgroup 0::/../a; mounted / all cgroup2 rw; put all/cpu.max '200000 100000'");
    assert_int_equal(quota_cpus(files), SIZE_MAX);
}

static void paths_may_have_spaces_and_colons(void **state) {
    lay_out("put cgroup '0::/a b/c:d'; mounted '/a\\040b' 'my\\040groups' cgroup2 rw\n"
            "put 'my groups/c:d/cpu.max' '200000 100000'");
    assert_int_equal(quota_cpus(files), 2);
}

static void the_second_version_has_what_the_first_does_not(void **state) {
    lay_out(
        "put cgroup 4:cpu:/ 0::/a/b/c; mounted / cpu cgroup rw,cpu; mounted / unified cgroup2 rw\n"
        "put unified/a/b/c/memory.max max; put unified/a/b/memory.max 536870912");
    assert_int_equal(quota_memory(files), 512 * MIB);
    assert_int_equal(quota_cpus(files), SIZE_MAX);
    lay_out("put cgroup 0::/a/b; mounted / all cgroup2 rw\n"
            "put all/a/memory.max 536870912; put all/a/b/memory.high 268435456\n"
            "put all/a/cpu.max '250000 100000'; put all/a/b/cpu.max 'max 100000'");
    assert_int_equal(quota_memory(files), 256 * MIB);
    assert_int_equal(quota_cpus(files), 3);
}

#define OLD_MEMORY                                               \
    "put cgroup 5:memory:/a/b; mounted / mem cgroup rw,memory\n" \
    "put mem/a/b/memory.limit_in_bytes 9223372036854771712\n"

static void the_first_version_limits_memory_through_its_hierarchy(void **state) {
    lay_out(OLD_MEMORY);
    assert_int_equal(quota_memory(files), SIZE_MAX);
    lay_out(OLD_MEMORY "put mem/a/memory.limit_in_bytes 8589934592");
    assert_int_equal(quota_memory(files), 8192L * MIB);
    lay_out(OLD_MEMORY "put mem/a/memory.limit_in_bytes 1048576; put mem/a/memory.use_hierarchy 0");
    assert_int_equal(quota_memory(files), SIZE_MAX);
    lay_out(OLD_MEMORY "put mem/a/b/memory.stat 'cache 4096' 'hierarchical_memory_limit 2097152'");
    assert_int_equal(quota_memory(files), 2 * MIB);
}

static void missing_or_broken_files_mean_no_limit(void **state) {
    static const char *const scripts[] = {
        "", "put cgroup 0::/", "put cgroup junk '' 1:cpu; mounted / all cgroup2 rw",
        "put cgroup 0::/; put mountinfo '' junk '1 2 3 / /x' '1 2 3 / /x rw - cgroup2'",
        "put cgroup 0::/; mounted / all cgroup2 rw; put all/cpu.max '5 0'; put all/memory.max ''"};
    for (size_t i = 0; i < sizeof scripts / sizeof *scripts; i++) {
        lay_out(scripts[i]);
        assert_int_equal(quota_cpus(files), SIZE_MAX);
        assert_int_equal(quota_memory(files), SIZE_MAX);
    }
}

static int enter_folder(void **state) { return mkdtemp(folder) ? chdir(folder) : -1; }

static int remove_folder(void **state) {
    lay_out("");
    return rmdir(folder);
}

int main(void) {
    const struct CMUnitTest tests[] = {TEST(the_first_version_is_found_under_any_name),
                                       TEST(other_controllers_and_groups_do_not_count),
                                       TEST(a_container_sees_part_of_the_hierarchy),
                                       TEST(a_mount_without_the_group_does_not_count),
                                       TEST(paths_may_have_spaces_and_colons),
                                       TEST(the_second_version_has_what_the_first_does_not),
                                       TEST(the_first_version_limits_memory_through_its_hierarchy),
                                       TEST(missing_or_broken_files_mean_no_limit)};
    return cmocka_run_group_tests(tests, enter_folder, remove_folder);
}
