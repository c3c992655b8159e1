import { Body, Controller, HttpCode, Post, UseGuards } from '@nestjs/common';
import { CurrentUser, JwtGuard } from 'nestjs-gatehouse';
import { CreateNoteDto } from './create-note.dto.js';
import { validated } from './validation.pipe.js';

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
