// Makes one dispatch of a kernel that naga has translated for Metal, on the CPU.
//
//     dispatch WORKGROUPS BUFFER...
//
// Each buffer is a file, which is rewritten. The lanes of a workgroup take turns at its barriers.
// The build defines WORKGROUP_SIZE, and the kernel's ARGUMENTS in terms of the names below.

#define _XOPEN_SOURCE 700

#include <csetjmp>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <ucontext.h>
#include <vector>

#include "kernel.metal"

namespace {

// Stands for a reference of any type.
struct Memory {
    void* bytes;
    template <class T> operator T&() const { return *static_cast<T*>(bytes); }
};

struct Lane {
    std::vector<char> stack = std::vector<char>(1 << 18);
    // Switching by `swapcontext` would cost a system call each time.
    jmp_buf waiting;
    bool is_done = false;
};

std::vector<std::vector<char>> buffers;
alignas(16) char workgroup_memory[32][1 << 16];
Lane lanes[WORKGROUP_SIZE];
jmp_buf scheduler;
unsigned workgroup, lane;

Memory buffer(int binding) { return {buffers[binding].data()}; }
Memory shared(int index) { return {workgroup_memory[index]}; }

void run_lane() {
    main_(ARGUMENTS);
    lanes[lane].is_done = true;
    _longjmp(scheduler, 1);
}

void start_lane() {
    ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = lanes[lane].stack.data();
    context.uc_stack.ss_size = lanes[lane].stack.size();
    makecontext(&context, run_lane, 0);
    lanes[lane].is_done = false;
    setcontext(&context);
}

void run_workgroup() {
    for (lane = 0; lane < WORKGROUP_SIZE; lane++) {
        if (!_setjmp(scheduler)) start_lane();
    }
    while (!lanes[0].is_done) {
        for (lane = 0; lane < WORKGROUP_SIZE; lane++) {
            if (lanes[lane].is_done) std::abort();
            if (!_setjmp(scheduler)) _longjmp(lanes[lane].waiting, 1);
        }
    }
}

} // namespace

void wait_for_other_lanes() {
    if (!_setjmp(lanes[lane].waiting)) _longjmp(scheduler, 1);
}

int main(int count, char** words) {
    for (int index = 2; index < count; index++) {
        std::ifstream file(words[index], std::ios::binary);
        buffers.emplace_back(std::istreambuf_iterator<char>(file), std::istreambuf_iterator<char>());
    }
    for (workgroup = 0; workgroup < std::strtoul(words[1], nullptr, 10); workgroup++) {
        run_workgroup();
    }
    for (int index = 2; index < count; index++) {
        const std::vector<char>& bytes = buffers[index - 2];
        std::ofstream(words[index], std::ios::binary).write(bytes.data(), bytes.size());
    }
}
