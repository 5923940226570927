/** @file
 * Frames, which list the objects that a process is using.
 *
 * Every process starts in a frame of depth 1. When a frame ends, the objects that it owns are
 * freed and the others that it lists are released. Open one for each pass of a long loop.
 */
#ifndef SCYTHE_FRAMES_H
#define SCYTHE_FRAMES_H

#include <scythe/base.h>

/** An open frame, to pass to scy_frame_end(). */
typedef struct scy_frame {
    scy_process *process; /**< Private. */
    uint32_t depth;       /**< 1 for the process's first frame, 2 for the next one inside it. */
    uint32_t serial;      /**< Private. */
} scy_frame;

/** Opens a frame, named after the function, that ends with the enclosing block however the block
 * is left (`longjmp` aside). For a C++ exception to end it in C code, compile that code with
 * `-fexceptions`. */
#define SCY_FRAME(self)                                                        \
    __attribute__((cleanup(scy_frame_end), unused)) const scy_frame SCY_JOIN_( \
        scy_frame_, __COUNTER__) = scy_frame_begin(self, __func__)

/** Opens a frame by hand, where a block doesn't fit.
 * @param name For messages. It is not copied. */
SCY_API scy_frame scy_frame_begin(scy_process *self, const char *name);

/** Ends the innermost frame. Passing any other stops the program with a message. */
SCY_API void scy_frame_end(const scy_frame *frame);

/** Returns the depth of the current frame. */
SCY_API size_t scy_frame_depth(const scy_process *self);

/** Lists an object in the enclosing frame too, so that it outlives this one, and gives it back:
 * `return scy_return(self, node);`. NULL passes through. */
#define scy_return(self, ...) ((__typeof__(__VA_ARGS__))scy_return_object(self, __VA_ARGS__))

/** The function behind #scy_return. */
SCY_API void *scy_return_object(scy_process *self, const void *object);

/** Lists an object in the current frame and gives it back. Use it on a pointer that was read with
 * `->` or #scy_peek, while that pointer is still good. NULL passes through. */
#define scy_keep(self, ...) ((__typeof__(__VA_ARGS__))scy_keep_object(self, __VA_ARGS__))

/** The function behind #scy_keep. */
SCY_API void *scy_keep_object(scy_process *self, const void *object);

/** Undoes one listing of an object in the current frame, before the frame ends. The search starts
 * at the newest entry. An object that the frame doesn't list stops the program; NULL is ignored. */
SCY_API void scy_drop(scy_process *self, const void *object);

/** Which of a frame's listings holds an object. */
typedef enum scy_listing {
    SCY_LISTED_NOWHERE,  /**< The frame doesn't list it. */
    SCY_LISTED_OWNED,    /**< The frame's end frees it. */
    SCY_LISTED_BORROWED, /**< An enclosing frame owns it. */
    SCY_LISTED_COLLECTED /**< The frame's end subtracts from its counter. */
} scy_listing;

/** Finds an object in the frame at `depth`, in time proportional to that frame's entries. */
SCY_API scy_listing scy_listing_of(const scy_process *self, size_t depth, const void *object);

#endif
