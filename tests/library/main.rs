//! The library against answers from elsewhere: brute force in exact arithmetic, closed forms, another solver.

mod api;
mod conditioning;
mod containers;
mod extremes;
mod formats;
mod frontier;
mod grids;
mod known;
mod large;
mod long_tables;
mod metamorphic;
mod penalties;
mod properties;
mod reference;
mod scale;
mod tables;
mod thresholds;
mod totals;
mod toys;
mod tradeoff;
