import { BadRequestException, ValidationPipe } from '@nestjs/common';

/** Checks a body against its DTO, and answers in the same form as the guards' refusals. */
export const validated = new ValidationPipe({
  whitelist: true,
  forbidNonWhitelisted: true,
  stopAtFirstError: true,
  exceptionFactory: (errors) =>
    new BadRequestException({
      statusCode: 400,
      code: 'invalid_input',
      message: errors.flatMap(({ constraints = {} }) => Object.values(constraints)).join('; '),
    }),
});
