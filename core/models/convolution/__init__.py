"""Kernel convolution (Lemos and Sansó, 2012): w(s) = Σⱼ b(s − sⱼ; θ(s))·γⱼ, with a compact Bézier kernel b."""
