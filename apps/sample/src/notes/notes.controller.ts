import {
  BadRequestException,
  Body,
  Controller,
  HttpCode,
  Post,
  UseGuards,
  ValidationPipe,
} from '@nestjs/common';
import { CurrentUser, JwtGuard } from 'nestjs-gatehouse';
import { CreateNoteDto } from './create-note.dto.js';

const validated = new ValidationPipe({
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

/** Guards run before pipes, so a caller with no token gets 401 and learns nothing of the body's rules. */
@Controller('notes')
@UseGuards(JwtGuard)
export class NotesController {
  /** Answers with the note that an application would store. */
  @Post('preview')
  @HttpCode(200)
  preview(@CurrentUser('sub') owner: string, @Body(validated) note: CreateNoteDto): object {
    return { owner, text: note.text, visibility: note.visibility ?? 'private' };
  }
}
