// Simulated time for the thread that reads a radio, as a library that is loaded through LD_PRELOAD.
//
// On the thread named "radio", the clocks move only by `nanosleep`, and by exactly what it is asked for.
// The virtual radio runs on that thread, and so sleeps until each block is due. So the program and the
// radio agree on when every sample arrives, however busy the machine is. The sleeps are still slept,
// which gives the other threads their time. Their clocks are the real ones.

#include <cstring>
#include <ctime>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace {

constexpr long NS_PER_S = 1'000'000'000;

long nanoseconds(const timespec &time) { return time.tv_sec * NS_PER_S + time.tv_nsec; }

long real_ns(clockid_t clock) {
    timespec now{};
    syscall(SYS_clock_gettime, clock, &now);
    return nanoseconds(now);
}

bool reads_the_radio() {
    char name[16]{};
    prctl(PR_GET_NAME, name);
    return std::strcmp(name, "radio") == 0;
}

struct ThreadClock {
    bool is_simulated = reads_the_radio();
    long monotonic_ns = real_ns(CLOCK_MONOTONIC);
    long calendar_lead_ns = real_ns(CLOCK_REALTIME) - monotonic_ns;
};

// It starts from the real time at the thread's first look.
ThreadClock &thread_clock() {
    thread_local ThreadClock state;
    return state;
}

} // namespace

extern "C" int clock_gettime(clockid_t clock, timespec *now) noexcept {
    const ThreadClock &state = thread_clock();
    if (!state.is_simulated || (clock != CLOCK_MONOTONIC && clock != CLOCK_REALTIME)) {
        return static_cast<int>(syscall(SYS_clock_gettime, clock, now));
    }
    const long now_ns = state.monotonic_ns + (clock == CLOCK_REALTIME ? state.calendar_lead_ns : 0);
    *now = {now_ns / NS_PER_S, now_ns % NS_PER_S};
    return 0;
}

extern "C" int nanosleep(const timespec *duration, timespec *left) {
    thread_clock().monotonic_ns += nanoseconds(*duration);
    return static_cast<int>(syscall(SYS_clock_nanosleep, CLOCK_MONOTONIC, 0, duration, left));
}
