import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { IsIn, IsOptional, IsString, Length } from 'class-validator';

const VISIBILITIES = ['private', 'team'] as const;

/** It has no `owner`: that comes from the token, and a body that names one is refused. */
export class CreateNoteDto {
  @ApiProperty({ minLength: 1, maxLength: 200 })
  @Length(1, 200)
  @IsString()
  readonly text!: string;

  @ApiPropertyOptional({ enum: VISIBILITIES, default: 'private' })
  @IsIn(VISIBILITIES)
  @IsOptional()
  readonly visibility?: (typeof VISIBILITIES)[number];
}
