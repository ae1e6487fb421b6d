//! The library against answers from elsewhere: brute force in exact arithmetic, closed forms, another solver.

mod api;
mod bad_tables;
mod conditioning;
mod containers;
mod explanations;
mod extremes;
mod formats;
mod frontier;
mod grids;
mod headers;
mod known;
mod large;
mod long_tables;
mod metamorphic;
mod observations;
mod penalties;
mod properties;
mod reference;
mod scale;
mod tables;
mod thresholds;
mod time;
mod totals;
mod toys;
mod tradeoff;
