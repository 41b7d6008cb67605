"""The asteroid's real trajectory among the planets, and how its encounter responds to a kick.

Reading order: `ephemeris` (the planets), `clones` (the asteroid, its clones and the forces on them),
`propagation`, `bplane`, `uncertainty` (the horizon), `search` (the encounter) and `response` (the primer).
Vectors are heliocentric, ecliptic J2000; time is TDB, in s from J2000.
"""
