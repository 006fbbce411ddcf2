mod golden;
mod hostile;
mod protocols;
mod random;
mod shingles;
mod stored;
mod support;
mod vectors;
