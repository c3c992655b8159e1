// The entry for other libs' code that must load without Nest.
export * from './kit/index.js';
