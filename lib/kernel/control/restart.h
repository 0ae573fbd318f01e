// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::fdsic::kernel {

//! Why a canceller starts again, in whole or in part.
enum class cause {
    //! The first sample, and reset().
    start,
    //! The taps belong to nothing: to another offset, to noise, or to a room that has
    //! gone.
    lost_taps,
    //! A command, stale taps, or a training that has not allowed for an offset or for
    //! phase noise.
    train,
    //! The user has given taps or a mask.
    new_taps,
    //! The offset has moved, and the taps fit there.
    new_offset,
    //! The room has changed while it was being learnt.
    jump,
};

//! What outlasts a restart. The delay and the status's counts always do. The samples that
//! a training has counted never do.
struct kept_parts {
    //! What is known of the radio: the alignment, and what is wrong with its streams.
    bool rig;
    //! The taps, the amplifiers' models and the receiver gain.
    bool taps;
    //! The estimator's information, and the frames that an amplifier is fitted to.
    bool evidence;
    //! What the taps are known to cancel, and what they are known to miss.
    bool assessment;
};

constexpr kept_parts kept_after(cause reason)
{
    // clang-format off
    switch (reason) {
    //                              rig    taps   evidence assessment
    case cause::start:      return { false, false, false,   false };
    case cause::lost_taps:  return { true,  false, false,   false };
    case cause::train:      return { true,  true,  false,   true  };
    case cause::new_taps:   return { true,  true,  false,   false };
    case cause::new_offset: return { true,  true,  true,    false };
    case cause::jump:       return { true,  true,  true,    true  };
    }
    // clang-format on
    return {};
}

} // namespace gr::fdsic::kernel
