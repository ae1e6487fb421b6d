//! One machine, as Storm, NumPy and openpyxl save it, and those files damaged. They are also the fuzzer's seeds.
#![cfg(feature = "workbooks")]

use plp_mv::internals::read_files;
use plp_mv::{ReadOptions, Settings, solve};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::reference::{Q, q};
use crate::toys::for_seeds;

fn samples() -> Vec<(&'static str, Vec<u8>)> {
    let seeds = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(".fuzz/seeds");
    let names = [
        ("umb", "m.umb"),
        ("npz", "m.npz"),
        ("workbook", "m.xlsx"),
        ("packed", "m.drn.xz"),
        ("pexp", "m.pexp"),
    ];
    let files = |(folder, name)| {
        std::fs::read_dir(seeds.join(folder))
            .unwrap()
            .map(move |file| (name, std::fs::read(file.unwrap().path()).unwrap()))
    };
    let mut all: Vec<_> = names.into_iter().flat_map(files).collect();
    all.sort();
    all
}

#[test]
fn every_container_gives_the_same_machine() {
    // Renewing when worn pays 5 for two steps in three, and 0 for the third.
    assert_eq!(samples().len(), 8);
    for (name, bytes) in samples() {
        let model = read_files::<Q>(&ReadOptions::new(), &[(name, &bytes)]).unwrap();
        let best = solve(&model, &Settings::new().beta(q(0, 1))).unwrap();
        assert_eq!((best.mean, best.variance), (q(10, 3), q(50, 9)), "{name}");
    }
}

#[test]
fn a_damaged_container_is_read_or_named() {
    let samples = samples();
    for_seeds(4000, |seed| {
        let (random, (name, mut bytes)) = (
            &mut ChaCha8Rng::seed_from_u64(seed),
            samples[seed as usize % samples.len()].clone(),
        );
        // An archive is mostly padding, so damage goes near what is written.
        let written: Vec<usize> = (0..bytes.len()).filter(|&at| bytes[at] != 0).collect();
        for _ in 0..random.random_range(1..4) {
            let at = (written[random.random_range(0..written.len())] + random.random_range(0..4))
                .min(bytes.len() - 1);
            bytes[at] = [0, 255, b'9', bytes[at].wrapping_add(1), random.random()]
                [random.random_range(0..5)];
        }
        if random.random_bool(0.1) {
            bytes.truncate(random.random_range(0..bytes.len()));
        }
        match read_files::<f64>(&ReadOptions::new(), &[(name, &bytes)]) {
            Ok(model) => assert!(model.info().pairs >= model.info().states),
            Err(error) => assert!(error.to_string().contains(name), "{error}"),
        }
    });
}
