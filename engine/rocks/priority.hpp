// Lets requests go ahead of flushes, compactions and moves when there are too few cores for both.
#pragma once

namespace henge::engine {

/// From now on the calling thread, and any that it starts, gets about a tenth of a core that it
/// must share. Only a thread's first call does anything.
void lower_thread_priority();

/// Starts the compaction threads with that priority. Call it before any database is opened. All
/// databases of a process use these threads, so it is for a program to call, and not for a library.
void start_low_priority_threads();

}  // namespace henge::engine
