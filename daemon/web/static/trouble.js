// Why a source has not answered.
'use strict';

const kNoAnswer = 'The daemon does not answer, so this may be out of date.';
const kBadRequest = 400;
const kUnauthorized = 401;
const kNotFound = 404;

class Trouble extends Error {
  /**
   * @param {string} message
   * @param {number} status of HTTP; 0 if there was no reply
   */
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

/**
 * For a question that may have no answer.
 * @param {Trouble} trouble
 */
function nullIfRefused(trouble) {
  if (trouble.status !== kBadRequest) throw trouble;
  return null;
}
