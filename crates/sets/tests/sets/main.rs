mod golden;
mod protocols;
mod random;
mod shingles;
mod stored;
mod support;
mod vectors;
