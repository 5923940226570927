// step() comes before each atomic operation of the C code. Only there, or where it waits, can a
// thread be overtaken.
//
// A thread's whole body is `atomic`, and a rendezvous interrupts that. So its private bookkeeping
// adds no states, which makes a search many times smaller. Compile the verifier with -DNOREDUCE.

chan preemption = [0] of { bit };

inline step() { preemption ! 0 }

active proctype preempter() {
end:
    do :: preemption ? _ od
}
