// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdio>
#include <initializer_list>

inline int failures = 0;

inline void report(bool holds, const char* claim, int line)
{
    if (!holds)
        std::printf("line %d: %s\n", line, claim);
    failures += !holds;
}
#define EXPECT(claim) report(claim, #claim, __LINE__)

//! Returns the program's exit status.
inline int run_checks(std::initializer_list<void (*)()> checks)
{
    for (const auto check : checks)
        check();
    std::puts(failures ? "FAILED" : "passed");
    return failures > 0;
}
