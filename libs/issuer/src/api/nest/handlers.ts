interface Handler<Instance> {
  /** One for each parameter, as they would stand before it. */
  readonly parameters: readonly ParameterDecorator[];
  /** As they would stand above the method. */
  readonly decorators: readonly MethodDecorator[];
  handle(instance: Instance, values: unknown[]): Promise<unknown>;
}

/** Adds a method to a controller or a resolver, as if it had been written in the class. Gives the method. */
export function addHandler<Instance extends object>(
  prototype: Instance,
  name: string,
  handler: Handler<Instance>,
): object {
  function method(this: Instance, ...values: unknown[]): Promise<unknown> {
    return handler.handle(this, values);
  }
  const descriptor = {
    value: Object.defineProperty(method, 'name', { value: name }),
    writable: true,
    configurable: true,
  };
  Object.defineProperty(prototype, name, descriptor);
  // With no class named here, the application's own validation pipe leaves the input alone.
  Reflect.defineMetadata(
    'design:paramtypes',
    handler.parameters.map(() => Object),
    prototype,
    name,
  );
  for (const [index, decorate] of handler.parameters.entries()) decorate(prototype, name, index);
  for (const decorate of handler.decorators) decorate(prototype, name, descriptor);
  return method;
}
