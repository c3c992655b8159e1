import createDebug from 'debug';

/** On with `DEBUG=hc-*`. It never gets a secret or a signature. */
export const diagnose = createDebug('hc-signature-auth');
